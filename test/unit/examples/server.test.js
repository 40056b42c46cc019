import { readdirSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { scte35Cues, tsDemux, tsVerify } from "mpegts-streams";
import { expect, test } from "vitest";
import { example, startDemo } from "../../support/examples.js";
import { framesOf, listening, ofType, run } from "../../support/streams.js";

const url = await startDemo();
const download = async (path) => new Uint8Array(await (await fetch(url + path)).arrayBuffer());

test("the demo is at the root, and links to every other page", async () => {
  const demo = await (await fetch(url)).text();
  const pages = readdirSync(example(""), { recursive: true }).filter((path) => path.endsWith("index.html"));
  const linked = [...demo.matchAll(/<a href="\.\.\/([\w-]+)\/"/g)].map(([, folder]) => folder);
  expect([...linked, "demo"].sort()).toEqual(pages.map((path) => path.split(/[\\/]/)[0]).sort());
});

test("the index names every folder", () => {
  const index = readFileSync(example("README.md"), "utf8");
  const folders = readdirSync(example(""), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.filter(({ name }) => !index.includes(`](${name}`))).toEqual([]);
});

test.each(["/../package.json", "/..%2fpackage.json", "/%2e%2e/vitest.config.js", "/..%2fvitest.config.js", "/none.js"])(
  "%s is not served",
  async (path) => {
    // Unlike fetch, this sends the path as it is.
    const response = await new Promise((resolve) => get(url, { path }, resolve));
    expect(response.resume().statusCode).toBe(404);
  },
);

test("media takes range requests", async () => {
  const whole = await download("showcase.m2t");
  const ask = (Range) => fetch(`${url}showcase.m2t`, { headers: { Range } });
  const part = await ask("bytes=188-375");
  expect(part.headers.get("Content-Range")).toBe(`bytes 188-375/${whole.length}`);
  expect(new Uint8Array(await part.arrayBuffer())).toEqual(whole.slice(188, 376));
  expect((await ask(`bytes=${whole.length}-`)).status).toBe(416);
});

test("a port that is taken or is no number gets one line that says so", async () => {
  const { port } = new URL(url);
  await expect(startDemo(port)).rejects.toThrow(/^exit status 1: Cannot listen on port \d+ \(EADDRINUSE\).*\n$/);
  await expect(startDemo("http")).rejects.toThrow(/^exit status 1: PORT must be a number.*\n$/);
});

test.each([
  ["showcase.m2t", 0],
  ["spliced.m2t", 2],
])("%s is whole and conformant, with %i jumps", async (name, jumps) => {
  const bytes = await download(name);
  const { options, seen } = listening();
  const events = await run(bytes, tsDemux(options), scte35Cues(options));
  const pictures = framesOf(events, "video");
  expect(seen).toEqual([]);
  expect(pictures).toHaveLength(750);
  expect(pictures.filter(({ discontinuity }) => discontinuity)).toHaveLength(jumps);
  expect(ofType(events, "scte35").map(({ command }) => command.outOfNetwork)).toEqual([true, false]);
  expect((await run(bytes, tsVerify())).at(-1).violations).toEqual([]);
});
