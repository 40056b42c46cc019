// Whole processes, timed from their start to their exit. Ours are the built files in dist/.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { bundle } from "./bundle.js";
import { framesIn, lasting } from "./inputs.js";
import { markdownTable } from "./markdown.js";
import { isComplete, median, medianRatio, takeTurns } from "./measure.js";

/** At 6 Mbit/s, these many seconds are 66 and 660 MB. */
const FILE_SECONDS = [82, 820];

const command = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
// Settings such as NODE_EXTRA_CA_CERTS slow every start of Node, and would hide differences.
const env = { PATH: process.env.PATH };
const run = (program, ...args) => execFileSync(program, args, { env, encoding: "utf8", stdio: "pipe" });
const milliseconds = (times) => `${median(times).toFixed(0)} ms`;

function tableRow(label, own, peerName, theirs) {
  if (!own || !theirs) throw new Error(`${label}: the input's frames were not produced`);
  return [label, milliseconds(own), `${peerName}, ${milliseconds(theirs)}`, medianRatio(own, theirs).toFixed(2)];
}

/** Each process imports a contender and gives it the whole segment. hls.js is cut down to its demuxer and remuxer. */
async function segmentRows({ path, frames }, folder, rounds) {
  const contenders = [
    [await bundle("peer-hls.js"), "hlsTransmux"],
    [await bundle("ours.js", { built: true }), "transmux"],
    [await bundle("ours-transmux.js"), "transmux"],
  ];
  const rows = contenders.map(([module, name], i) => {
    const script = join(folder, `${i}.mjs`);
    writeFileSync(
      script,
      `import { readFileSync } from "node:fs";
      import { ${name} } from ${JSON.stringify(pathToFileURL(module))};
      const { buffer, byteOffset, length } = readFileSync(process.argv[2]);
      console.log(await ${name}(new Uint8Array(buffer, byteOffset, length), length));`,
    );
    return { run: () => +run(process.execPath, script, path) };
  });
  const [theirs, built, bundled] = await takeTurns(rows, rounds, (produced) => isComplete(produced, frames));
  return [
    tableRow("Import, and transmux one 4 s segment", built, "hls.js", theirs),
    tableRow("The same, with ours bundled too", bundled, "hls.js", theirs),
  ];
}

async function remuxRow({ path, frames }, folder, rounds) {
  const output = join(folder, "out.mp4");
  const rows = [
    { run: () => run(process.execPath, command, "remux", path, output) },
    { run: () => run("ffmpeg", "-v", "error", "-i", path, "-c", "copy", output) },
  ];
  // Each run writes a new file, as replacing one would count the time that it takes to free the last.
  const remove = () => rmSync(output);
  const [own, theirs] = await takeTurns(rows, rounds, () => isComplete(framesIn(output), frames), remove);
  return tableRow(`\`remux\` ${(statSync(path).size / 1e6).toFixed(0)} MB to MP4`, own, "`ffmpeg -c copy`", theirs);
}

/** The table of whole processes, for an input at 6 Mbit/s. */
export async function coldTable(input, rounds) {
  const folder = mkdtempSync(join(tmpdir(), "mpegts-bench-"));
  try {
    const rows = await segmentRows(lasting(input, 4), folder, 3 * rounds);
    for (const seconds of FILE_SECONDS) rows.push(await remuxRow(lasting(input, seconds), folder, rounds));
    return markdownTable(["Whole process", "Ours", "Peer", "Time over the peer's"], rows);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
