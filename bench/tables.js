// What is compared, in any runtime. Each table's ratios are to its baseline, round by round.
import { contenders, measure, median } from "./measure.js";

const KIB_64 = 65536;
const row = (label, name, size = KIB_64) => ({ label, run: contenders[name], size });

const slowRow = (label, name) => ({ ...row(label, name), slow: true });

const demuxers = (twin) => [
  row("hls.js", "hlsDemux"),
  row("hls.js, 2 MB chunks", "hlsDemux", 2e6),
  row("tsDemux", "demux"),
  row("the three stages by hand", "byHand"),
  { label: "tsDemux without WebAssembly", run: twin.demux, size: KIB_64 },
  row("plain copy", "plainCopy"),
];
const slowDemuxers = [
  slowRow("mux.js", "muxjsDemux"),
  slowRow("mpegts.js", "mpegtsDemux"),
  slowRow("Mediabunny", "bunnyDemux"),
];
const transmuxers = [
  row("hls.js", "hlsTransmux"),
  row("hls.js, 2 MB chunks", "hlsTransmux", 2e6),
  row("tsDemux + fmp4Mux", "transmux"),
];
const slowTransmuxers = [
  slowRow("mux.js", "muxjsTransmux"),
  slowRow("mpegts.js", "mpegtsTransmux"),
  slowRow("Mediabunny", "bunnyTransmux"),
];

/** The tables for one input. With `all`, the slower peers and the further cases too. */
export function tablesFor(name, twin, all) {
  const tables = {
    Demux: [...demuxers(twin), ...(all ? slowDemuxers : [])],
    "To MP4": [...transmuxers, ...(all ? slowTransmuxers : [])],
  };
  if (all && name === "AVC 6 Mbit/s") {
    tables["To TS"] = [row("Mediabunny", "bunnyRemux"), row("tsDemux + tsMux", "remux")];
    tables["Demux, 1,316-byte chunks"] = [row("hls.js", "hlsDemux", 1316), row("tsDemux", "demux", 1316)];
  }
  return tables;
}

/** Measures the tables of one input, and gives them as lines of text. */
export async function report(input, tables, rounds) {
  const lines = [];
  for (const [title, rows] of Object.entries(tables)) {
    const results = await measure(rows, input, rounds);
    const baseline = results[0].times;
    lines.push(`\n${title}: ${input.name}, ${(input.bytes.length / 1e6).toFixed(0)} MB, ${input.frames} frames`);
    for (const [i, { times, produced }] of results.entries()) {
      const speed = `${(input.bytes.length / 1e3 / median(times)).toFixed(0).padStart(6)} MB/s`;
      const ratio = median(times.slice(0, baseline.length).map((time, round) => baseline[round] / time));
      const figures = `${speed} ${ratio ? `${ratio.toFixed(2).padStart(7)} x` : ""}`;
      lines.push(`  ${rows[i].label.padEnd(30)}${produced === undefined ? figures : `  produced ${produced} frames`}`);
    }
  }
  return lines.join("\n");
}
