import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fmp4Mux, tsDemux } from "mpegts-streams";
import { afterAll, expect, test } from "vitest";
import { captionDecoder } from "../../../examples/metadata/decode.js";
import { showcase } from "../../../examples/showcase/showcase.js";
import { example } from "../../support/examples.js";
import { bundle } from "../../support/pages.js";
import { framesOf, fromHex, run, runToBytes, toHex } from "../../support/streams.js";

const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-"));
afterAll(() => rmSync(scratch, { recursive: true }));

const sample = new Uint8Array(readFileSync(example("sample.m2t")));

/** Runs an example in Node on a file of these bytes, with the library taken from src/. */
async function runScript(path, bytes) {
  const [script, input] = [join(scratch, "script.mjs"), join(scratch, "input.m2t")];
  writeFileSync(script, await bundle({ file: example(path) }, { platform: "node" }));
  writeFileSync(input, bytes);
  const { status, stdout, stderr } = spawnSync(process.execPath, [script, input]);
  return { status, stdout, stderr: String(stderr) };
}

test("transmux.js writes the MP4", async () => {
  const { status, stdout, stderr } = await runScript("node/transmux.js", sample);
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout.equals(await runToBytes(sample, tsDemux(), fmp4Mux()))).toBe(true);
});

test("transmux.js fails on other input, naming the cause", async () => {
  const { status, stdout, stderr } = await runScript("node/transmux.js", "<!doctype html><title>Not found</title>");
  expect([status, stdout.length]).toEqual([1, 0]);
  expect(stderr).toContain("this is an HTML page");
});

test("custom-stage.js writes the key frames, five to the second", async () => {
  const { stdout } = await runScript("node/custom-stage.js", sample);
  const keys = framesOf(await run(sample, tsDemux()), "video").filter(({ key }) => key);
  const frames = framesOf(await run(new Uint8Array(stdout), tsDemux()));
  expect(frames.map(({ pts }) => pts - frames[0].pts)).toEqual([0, 18_000, 36_000, 54_000, 72_000, 90_000]);
  expect(frames.map(({ data }) => toHex(data))).toEqual(keys.map(({ data }) => toHex(data)));
});

test("print.js prints titles and captions with their times", async () => {
  const { stdout } = await runScript("metadata/print.js", await showcase(sample));
  const lines = String(stdout).trim().split("\n").sort();
  expect(lines).toHaveLength(15);
  // A caption shows after three commands and its pairs of letters, at one pair a picture.
  expect(lines.slice(0, 3)).toEqual([
    '10.00 id3 "TIT2: Opening"',
    '10.68 caption "This is a transport stream,"',
    '13.60 caption "demuxed in your browser."',
  ]);
});

test("roll-up captions show as they are typed, whatever the other field and CEA-708 carry", () => {
  const decode = captionDecoder();
  const triplets = ["fc9425", "fc94ad", "fcc8e9 fdd9d9 fed9d9 f8d9d9", "fc8080", "fca180", "fc942c"];
  const texts = triplets.map((hex, index) => decode({ pts: index * 3003, data: fromHex(hex) }));
  expect(texts).toEqual([undefined, undefined, "Hi", undefined, "Hi!", ""]);
});
