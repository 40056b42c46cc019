// Throughput in a process that has warmed up, in any runtime. Of a table's baseline rows, the fastest counts as 1.
import { concat } from "../src/bytes/bytes.ts";
import { chunksOf } from "./feed.js";
import { markdownTable } from "./markdown.js";
import { isComplete, median, medianRatio, takeTurns } from "./measure.js";
import * as ours from "./ours.js";
import * as peers from "./peers.js";

/** Chunk sizes: as a file or a response gives them, as UDP does, and about a segment's. */
const CHUNK = 65_536;
const DATAGRAM = 1316;
const SEGMENT = 2e6;
/** How often one segment is repeated, for the rows that start anew with each. */
const SEGMENTS = 16;
/** With the pass that is checked, each row has had 200 MB before it is timed. */
const WARM_UPS = 3;

const row = (label, contender, size = CHUNK) => ({ label, contender, size });
const slowRow = (label, contender) => ({ ...row(label, contender), slow: true });
const baselineRow = (...fields) => ({ ...row(...fields), baseline: true });
const hlsRows = (contender) => [
  baselineRow("hls.js, whole segments", contender, SEGMENT),
  baselineRow("hls.js, 64 KiB chunks", contender),
];

const demuxers = ({ apart, twin }) => [
  ...hlsRows(peers.hlsDemux),
  row("**`tsDemux`**", ours.demux),
  row("`tsDemux`, whole segments", ours.demux, SEGMENT),
  row("The three stages piped by hand", apart.byHand),
  row("`tsDemux` without WebAssembly", twin.demux),
  slowRow("mux.js", peers.muxjsDemux),
  slowRow("mpegts.js", peers.mpegtsDemux),
  slowRow("Mediabunny", peers.bunnyDemux),
  row("A plain copy of the input", peers.plainCopy),
];
const transmuxers = [
  ...hlsRows(peers.hlsTransmux),
  row("**`tsDemux` + `fmp4Mux`**", ours.transmux),
  row("`tsDemux` + `fmp4Mux`, whole segments", ours.transmux, SEGMENT),
  slowRow("mux.js", peers.muxjsTransmux),
  slowRow("mpegts.js", peers.mpegtsTransmux),
  slowRow("Mediabunny", peers.bunnyTransmux),
];

/** The contender, started anew for each chunk. */
const anew = (contender) => async (bytes, size) => {
  let frames = 0;
  for (const segment of chunksOf(bytes, size)) frames += await contender(segment, size);
  return frames;
};

/** Gives each row's speed in MB/s and as a multiple of the baseline's, or undefined if it lost frames. */
async function compare(rows, { bytes, frames }, rounds) {
  const runs = rows.map(({ contender, size, slow }) => ({ run: () => contender(bytes, size), slow }));
  for (const { run, slow } of runs) for (let pass = 0; !slow && pass < WARM_UPS; pass++) await run();
  const times = await takeTurns(runs, rounds, async (result) => {
    const produced = Array.isArray(result) ? await ours.demux(concat(result), CHUNK) : result;
    return produced === undefined || isComplete(produced, frames);
  });
  const [best] = times.filter((own, i) => own && rows[i].baseline).sort((a, b) => median(a) - median(b));
  if (!best) throw new Error("the baseline did not produce the input's frames");
  const speedOf = (own) => `${(bytes.length / 1e3 / median(own)).toFixed(0)} MB/s`;
  return times.map((own) => own && { speed: speedOf(own), ratio: medianRatio(best, own), isBest: own === best });
}

function ratioText(result) {
  if (!result) return "loses frames";
  return result.isBest ? `1: ${result.speed}` : result.ratio.toFixed(2);
}

async function byInput(title, rows, inputs, rounds) {
  const columns = [];
  for (const input of inputs) columns.push(await compare(rows, input, rounds));
  return markdownTable(
    [title, ...inputs.map(({ name }) => name)],
    rows.map(({ label }, i) => [label, ...columns.map((column) => ratioText(column[i]))]),
  );
}

async function furtherCases(input, segment, rounds) {
  const segments = { bytes: concat(Array(SEGMENTS).fill(segment.bytes)), frames: SEGMENTS * segment.frames };
  const cases = [
    ["`tsDemux` + `tsMux`", ours.remux, "Mediabunny", peers.bunnyRemux, input, CHUNK],
    ["`tsDemux`, 1,316-byte chunks", ours.demux, "hls.js", peers.hlsDemux, input, DATAGRAM],
    [
      "`tsDemux` + `fmp4Mux`, a new pipeline for each 4 s segment",
      anew(ours.transmux),
      "hls.js",
      anew(peers.hlsTransmux),
      segments,
      segment.bytes.length,
    ],
  ];
  const rows = [];
  for (const [label, contender, peerName, peer, given, size] of cases) {
    const [theirs, own] = await compare(
      [baselineRow(peerName, peer, size), row(label, contender, size)],
      given,
      rounds,
    );
    rows.push([label, own?.speed, `${peerName}, ${theirs.speed}`, ratioText(own)]);
  }
  return markdownTable([`Further cases, ${input.name}`, "Ours", "Peer", "Ratio"], rows);
}

/**
 * Yields the tables. An input is `{ name, bytes, frames }`. `copies` are two more instances of ours.js: `twin` has no
 * WebAssembly, and `apart` keeps the stages piped by hand from changing how the engine compiles `tsDemux`.
 */
export async function* warmTables(inputs, segment, copies, rounds) {
  yield await byInput("Demux", demuxers(copies), inputs, rounds);
  yield await byInput("To fragmented MP4", transmuxers, inputs, rounds);
  yield await furtherCases(inputs[0], segment, rounds);
}

/** The two main rows alone, as multiples of hls.js. */
export async function mainRows(runtime, inputs, rounds) {
  const rows = [];
  for (const [job, table] of Object.entries({
    "`tsDemux`": demuxers({ apart: ours, twin: ours }),
    "to MP4": transmuxers,
  })) {
    const cells = [`${runtime}, ${job}`];
    for (const input of inputs) cells.push(ratioText((await compare(table.slice(0, 3), input, rounds))[2]));
    rows.push(cells);
  }
  return rows;
}
