import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { afterAll, onTestFinished } from "vitest";

const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-cli-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

export const mainSource = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url));
export const mainBundle = join(scratch, "main.mjs");
buildSync({ entryPoints: [mainSource], bundle: true, platform: "node", format: "esm", outfile: mainBundle });

/** An empty folder that is removed after the test file. */
export const newFolder = () => mkdtempSync(join(scratch, "case-"));

/** Starts the command line. `result` settles once it has ended. */
export function start(args, { command = [process.execPath, mainBundle], ...options } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args.map(String)], options);
  onTestFinished(() => void child.kill("SIGKILL"));
  const [out, err] = [[], []];
  child.stdin?.on("error", () => {});
  child.stdout?.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  const result = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => {
      const bytes = Buffer.concat(out);
      resolve({ status, signal, bytes: new Uint8Array(bytes), stdout: `${bytes}`, stderr: `${Buffer.concat(err)}` });
    });
  });
  return { child, result };
}

/** Runs the command line, with `input` as its standard input. */
export function cli(args, { input, ...options } = {}) {
  const { child, result } = start(args, options);
  child.stdin?.end(input);
  return result;
}

/** Runs the command line, and throws unless it ends with status 0. */
export async function cliOk(args, options) {
  const result = await cli(args, options);
  if (result.status !== 0) throw new Error(`${args.join(" ")} ended with status ${result.status}: ${result.stderr}`);
  return result;
}
