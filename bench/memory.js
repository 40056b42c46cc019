// Memory and growth. Each case runs in a process of its own, with the heap capped at 128 MB (1 GB for 1,000 pipelines).
// Arguments choose among flat, growth, paused, concurrent and endless.
import { execFileSync } from "node:child_process";
import { bundle } from "./bundle.js";
import { input } from "./inputs.js";

const program = await bundle("memory-cases.js");
const [high, low] = ["AVC 6 Mbit/s", "AVC 600 kbit/s"].map((name) => input(name).path);
const pipelines = ["demux", "transmux", "remux", "verify"];

function section(title, cases) {
  if (process.argv.length > 2 && !process.argv.includes(cases[0][0])) return;
  console.log(`\n${title}`);
  for (const [measure, name, path] of cases) {
    const args = [
      "--expose-gc",
      `--max-old-space-size=${measure === "concurrent" ? 1000 : 128}`,
      program,
      measure,
      name,
      path ?? "",
    ];
    console.log(`  ${name.padEnd(24)}${execFileSync(process.execPath, args, { encoding: "utf8" }).trim()}`);
  }
}

section(
  "Live memory while 10 GB stream through",
  pipelines.map((name) => ["flat", name, high]),
);
section(
  "Time for ten times the input",
  pipelines.map((name) => ["growth", name, low]),
);
section(
  "Live memory while the reader pauses, and CPU time for the rest",
  pipelines.map((name) => ["paused", name, low]),
);
section(
  "Live memory of each of 1,000 pipelines at 600 kbit/s",
  pipelines.map((name) => ["concurrent", name, low]),
);
section(
  "Input without end, until it meets a default limit",
  ["a PES packet", "a NAL unit", "8,000 PIDs", "5,000 programs", "no PMT"].map((name) => ["endless", name]),
);
