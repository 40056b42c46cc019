// Throughput beside the peers, in one run. Needs FFmpeg. `--runtimes` adds Deno and Chromium.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath, pathToFileURL } from "node:url";
import { bundle } from "./bundle.js";
import { cache, input } from "./inputs.js";

const ROUNDS = 11;
const paths = { tables: await bundle("tables.js"), twin: await bundle("ours.js", { wasm: false }) };
const urls = { tables: pathToFileURL(paths.tables).href, twin: pathToFileURL(paths.twin).href };
const inputs = ["AVC 6 Mbit/s", "HEVC 4 Mbit/s", "AVC 600 kbit/s"].map(input);

/** FFmpeg's time includes starting it and reading the file from the page cache. */
const ffmpegRow = ({ path }, ...format) => ({
  label: "FFmpeg stream copy",
  run() {
    execFileSync("ffmpeg", ["-v", "error", "-i", path, "-c", "copy", ...format, "-"], { stdio: "ignore" });
  },
});

async function inNode() {
  const { report, tablesFor } = await import(urls.tables);
  for (const each of inputs) {
    const tables = tablesFor(each.name, await import(urls.twin), true);
    tables.Demux.push(ffmpegRow(each, "-f", "null"));
    tables["To MP4"].push(
      ffmpegRow(each, "-bsf:a", "aac_adtstoasc", "-movflags", "frag_keyframe+empty_moov", "-f", "mp4"),
    );
    tables["To TS"]?.push(ffmpegRow(each, "-f", "mpegts"));
    console.log(await report(each, tables, ROUNDS));
  }
}

/** Each run is a new process, timed from the first call to the last frame. */
async function coldStart() {
  const runs = [
    ["hls.js", await bundle("peers.js"), "hlsDemux", 2e6],
    ["tsDemux", await bundle("ours.js"), "demux", 65536],
  ];
  const times = runs.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, [, path, name, size]] of runs.entries()) {
      const script = `import { ${name} as run } from ${JSON.stringify(pathToFileURL(path).href)};
        import { readFileSync } from "node:fs";
        const bytes = new Uint8Array(readFileSync(${JSON.stringify(inputs[0].path)}).subarray(0, 188 * 10640));
        const start = performance.now();
        if ((await run(bytes, ${size})) < 150) throw new Error("too few frames");
        console.log(performance.now() - start);`;
      times[i].push(+execFileSync(process.execPath, ["--input-type=module", "-e", script]));
    }
  }
  console.log("\nThe first 2 MB from a cold start");
  for (const [i, [label]] of runs.entries())
    console.log(
      `  ${label.padEnd(30)}${times[i]
        .sort((a, b) => a - b)
        [ROUNDS >> 1].toFixed(1)
        .padStart(6)} ms`,
    );
}

/** Runs in Deno or a page. */
async function elsewhere({ tables, twin, url, name, frames, rounds }) {
  const { report, tablesFor } = await import(tables);
  const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
  return report({ name, frames, bytes }, tablesFor(name, await import(twin), false), rounds);
}

function inDeno() {
  const deno = fileURLToPath(new URL("../node_modules/deno/bin.cjs", import.meta.url));
  for (const { name, frames, path } of inputs) {
    const job = JSON.stringify({ ...urls, url: pathToFileURL(path).href, name, frames, rounds: ROUNDS });
    execFileSync(process.execPath, [deno, "eval", "--no-config", `console.log(await (${elsewhere})(${job}))`], {
      stdio: "inherit",
    });
  }
}

async function inChromium() {
  const [{ createServer }, { default: sirv }, { launchChromium }] = await Promise.all([
    import("node:http"),
    import("sirv"),
    import("../test/support/browser.js"),
  ]);
  const server = createServer(sirv(cache, { dev: true, onNoMatch: (_, response) => response.end("bench") }));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const served = (path) => `http://127.0.0.1:${server.address().port}/${path.slice(cache.length)}`;
  const browser = await launchChromium();
  try {
    console.log(`\n== Chromium ${browser.version()}`);
    const page = await browser.newPage();
    await page.goto(served(cache));
    for (const { name, frames, path } of inputs) {
      console.log(
        await page.evaluate(elsewhere, {
          tables: served(paths.tables),
          twin: served(paths.twin),
          url: served(path),
          name,
          frames,
          rounds: ROUNDS,
        }),
      );
    }
  } finally {
    await browser.close();
    server.close();
  }
}

console.log(`== Node ${process.version}, ${cpus().length} x ${cpus()[0].model}`);
await inNode();
await coldStart();
if (process.argv.includes("--runtimes")) {
  console.log("\n== Deno");
  inDeno();
  await inChromium();
}
