// The command reads ahead, writes behind and reuses its buffers, which only a file of several megabytes shows.
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tsDemux } from "../../../src/demux/index.ts";
import { mp4File } from "../../../src/mp4/file.ts";
import { cli, cliOk, mainBundle, newFolder } from "../../support/cli.js";

const sample = fs.readFileSync("examples/sample.m2t");
const input = Buffer.concat(Array(Math.ceil(6e6 / sample.length)).fill(sample));

function prepare() {
  const cwd = newFolder();
  fs.writeFileSync(join(cwd, "in.ts"), input);
  return cwd;
}

test("the file is what the library makes with no buffer used twice", async () => {
  const cwd = prepare();
  const running = cliOk(["remux", "in.ts", "out.mp4"], { cwd });
  const file = mp4File({ expectedBytes: input.length });
  const chunks = new Response(input).body.pipeThrough(tsDemux()).pipeThrough(file.stage);
  const body = Buffer.from(await new Response(chunks).arrayBuffer()).subarray(file.room());
  await running;
  expect(body.length).toBeGreaterThan(3e6);
  expect(fs.readFileSync(join(cwd, "out.mp4")).equals(Buffer.concat([file.header(), body]))).toBe(true);
});

test.each(["out.mp4", "out.ts"])("a write to %s that fails halfway ends the run, and leaves nothing", async (name) => {
  const cwd = prepare();
  const command = ["sh", "-c", 'ulimit -f 500 && exec "$@"', "sh", process.execPath, mainBundle];
  const { status, stderr } = await cli(["remux", "in.ts", name], { cwd, command });
  expect(stderr).toContain(`cannot write ${name}`);
  expect([status, fs.readdirSync(cwd)]).toEqual([1, ["in.ts"]]);
});
