import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { example } from "../../support/examples.js";
import { faultyServer } from "../../support/faulty-server.js";
import { bundle } from "../../support/pages.js";
import { essence } from "../../support/wrap.js";
import { frames, read } from "./show.js";

test("relay.js leaves a playlist of the stream, and no partial file", async () => {
  const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-"));
  onTestFinished(() => rmSync(scratch, { recursive: true }));
  const [script, folder] = [join(scratch, "relay.mjs"), join(scratch, "live")];
  writeFileSync(script, await bundle({ file: example("hls/relay.js") }, { platform: "node" }));
  const server = await faultyServer({ "/a": readFileSync(example("sample.m2t")) });
  await promisify(execFile)(process.execPath, [script, server.url("/a"), folder]);
  const names = readdirSync(folder).sort();
  expect(names).toEqual(["index-0.ts", "index-1.ts", "index-2.ts", "index.m3u8"]);
  const files = Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
  expect(essence((await read(files)).frames)).toEqual(essence(frames));
});
