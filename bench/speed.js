// Speed beside the peers, as the tables of docs/benchmarks.md. Needs FFmpeg, and `npm run build` for the cold table.
// Arguments choose among cold, warm and runtimes (Deno and Chromium); the default is the first two.
// `--quick` runs fewer rounds.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { bundle } from "./bundle.js";
import { coldTable } from "./cold.js";
import { cache, input, lasting } from "./inputs.js";
import { markdownTable } from "./markdown.js";

const { values, positionals } = parseArgs({ options: { quick: { type: "boolean" } }, allowPositionals: true });
const rounds = values.quick ? 7 : 21;
const inputs = ["AVC 6 Mbit/s", "HEVC 4 Mbit/s", "AVC 600 kbit/s"].map(input);
const warm = await bundle("warm.js");
const fileUrl = (path) => pathToFileURL(path).href;

async function inNode() {
  const { warmTables } = await import(fileUrl(warm));
  const twin = await import(fileUrl(await bundle("ours.js", { wasm: false })));
  const apart = await import(fileUrl(await bundle("ours.js")));
  const loaded = (each) => ({ ...each, bytes: new Uint8Array(readFileSync(each.path)) });
  for await (const table of warmTables(inputs.map(loaded), loaded(lasting(inputs[0], 4)), { apart, twin }, rounds)) {
    console.log(table);
  }
}

/** What `elsewhere` needs, in a runtime that finds files at these addresses. */
const jobFor = (runtime, urlOf) => ({
  runtime,
  rounds,
  module: urlOf(warm),
  inputs: inputs.map((each) => ({ ...each, url: urlOf(each.path) })),
});

/** Runs in Deno or a page. */
async function elsewhere({ runtime, rounds, module, inputs }) {
  for (const each of inputs) each.bytes = new Uint8Array(await (await fetch(each.url)).arrayBuffer());
  return (await import(module)).mainRows(runtime, inputs, rounds);
}

function inDeno() {
  const deno = fileURLToPath(new URL("../node_modules/deno/bin.cjs", import.meta.url));
  const script = `console.log(JSON.stringify(await (${elsewhere})(${JSON.stringify(jobFor("Deno", fileUrl))})))`;
  return JSON.parse(execFileSync(process.execPath, [deno, "eval", "--no-config", script]));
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
    const page = await browser.newPage();
    await page.goto(served(cache));
    return await page.evaluate(elsewhere, jobFor("Chromium", served));
  } finally {
    await browser.close();
    server.close();
  }
}

const parts = {
  cold: async () => console.log(await coldTable(inputs[0], rounds)),
  warm: inNode,
  async runtimes() {
    const heads = ["Other runtimes", ...inputs.map(({ name }) => name)];
    console.log(markdownTable(heads, [...inDeno(), ...(await inChromium())]));
  },
};

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}`);
for (const name of positionals.length ? positionals : ["cold", "warm"]) await parts[name]();
