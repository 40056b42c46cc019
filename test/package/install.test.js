// The package as users get it: from `npm pack` and from a git URL, in a project of their own.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";

const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-package-"));
const sample = resolve("examples/sample.m2t");
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe" });
let tarball;

beforeAll(() => {
  run(".", "npm", "pack", "--pack-destination", scratch);
  tarball = join(scratch, readdirSync(scratch)[0]);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test("publint and arethetypeswrong find no fault", () => {
  expect(run(".", "npx", "publint", "--strict", tarball)).toMatch(/All good/);
  expect(run(".", "npx", "attw", "--profile", "esm-only", tarball)).toMatch(/node16 \(from ESM\)/);
});

describe.each([
  ["the tarball", () => tarball],
  ["a git URL", () => `git+${pathToFileURL(resolve("."))}`],
])("installed from %s", (name, source) => {
  const project = join(scratch, name.replaceAll(" ", "-"));

  beforeAll(() => {
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{ "type": "module" }');
    cpSync(sample, join(project, "in.m2t"));
    run(project, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source());
  });

  test("it brings no other package", () => {
    expect(readdirSync(join(project, "node_modules")).filter((entry) => entry[0] !== ".")).toEqual(["mpegts-streams"]);
  });

  test("the library works, with its types", () => {
    const program = `import { fmp4Mux, tsDemux } from "mpegts-streams";
      import { parsePacket } from "mpegts-streams/syntax";
      import { mseSink } from "mpegts-streams/web";
      export async function convert(input: Uint8Array<ArrayBuffer>) {
        const mp4 = new Response(input).body!.pipeThrough(tsDemux()).pipeThrough(fmp4Mux());
        const text: string = await new Response(mp4).text();
        return [parsePacket(input)?.pid, text.slice(4, 8), text.includes("moof"), typeof mseSink];
      }`;
    writeFileSync(join(project, "convert.ts"), program);
    run(
      project,
      process.execPath,
      resolve("node_modules/typescript/bin/tsc"),
      "--strict",
      "--module",
      "nodenext",
      "convert.ts",
    );
    const script = `import { convert } from "./convert.js"; import { readFileSync } from "node:fs";
      console.log((await convert(readFileSync("in.m2t"))).join())`;
    expect(run(project, process.execPath, "--input-type=module", "-e", script)).toBe("17,ftyp,true,function\n");
  });

  test("the command works", () => {
    run(project, "npx", "--no", "mpegts-streams", "remux", "in.m2t", "out.mp4");
    expect(readFileSync(join(project, "out.mp4")).toString("latin1", 4, 8)).toBe("ftyp");
  });
});
