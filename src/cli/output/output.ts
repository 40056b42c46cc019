import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import type { Writable } from "node:stream";
import { failure, UsageError } from "../errors.ts";
import type { Input } from "../input/input.ts";
import type { Terminal } from "../terminal.ts";

/** Where a command's result goes. */
export interface Output {
  write(data: Uint8Array | string): Promise<void> | void;
  /** Writes over the first bytes. Only files can. */
  rewriteStart?(bytes: Uint8Array): void;
  /** Until this is called, no file appears or changes. */
  commit(): Promise<void> | void;
}

/** Names of descriptors that the caller has opened, and that a new file must not replace. */
const DESCRIPTOR_PATH = /^\/dev\/(std(out|err)$|fd\/)|^\/proc\/\w+\/fd\//;

const unfinished = new Set<string>();

/** Removes the files that were not committed. */
export function removeUnfinished(): void {
  for (const path of unfinished) fs.rmSync(path, { force: true });
}

function streamOutput(stream: Writable, name: string): Output {
  // Each write's callback gets the error.
  stream.on("error", () => {});
  const write = (data: Uint8Array | string) =>
    new Promise<void>((done, fail) => {
      stream.write(data, (error) => (error ? fail(failure(`write ${name}`, error)) : done()));
    });
  return { write, commit() {} };
}

let standard: Output | undefined;

/** Writes to standard output, and waits until it is taken. */
export function print(data: Uint8Array | string): Promise<void> | void {
  standard ??= streamOutput(process.stdout, "standard output");
  return standard.write(data);
}

/** Where symbolic links lead, even if nothing is there yet. A loop has failed `stat` before. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  return followLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)));
}

/** Writes a hidden file beside the target, which takes the target's name once it is whole. */
function fileOutput(path: string, existing: fs.Stats | undefined): Output {
  const target = followLinks(path);
  if (existing) fs.accessSync(target, fs.constants.W_OK);
  const temporary = join(dirname(target), `.mpegts-streams-${randomUUID()}.part`);
  const file = fs.openSync(temporary, "wx");
  unfinished.add(temporary);
  if (existing) fs.chmodSync(temporary, existing.mode & 0o777);
  function attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      throw failure(`write ${path}`, error);
    }
  }
  let size = 0;
  function writeAt(bytes: Uint8Array, position: number): void {
    for (let at = 0; at < bytes.length; ) at += fs.writeSync(file, bytes, at, bytes.length - at, position + at);
    size = Math.max(size, position + bytes.length);
  }
  return {
    write: (data) => attempt(() => writeAt(typeof data === "string" ? new TextEncoder().encode(data) : data, size)),
    rewriteStart: (bytes) => attempt(() => writeAt(bytes, 0)),
    commit: () =>
      attempt(() => {
        fs.closeSync(file);
        fs.renameSync(temporary, target);
        unfinished.delete(temporary);
      }),
  };
}

/** Opens a path or `-`. It refuses to write over an input. */
export async function openOutput(operand: string, inputs: readonly Input[]): Promise<Output> {
  try {
    const stats = operand === "-" ? fs.fstatSync(1) : fs.statSync(operand, { throwIfNoEntry: false });
    const isInput = (input: Input) => input.stats?.dev === stats?.dev && input.stats?.ino === stats?.ino;
    if (stats && (stats.isFile() || stats.isFIFO()) && inputs.some(isInput)) {
      throw new UsageError(`the output ${operand} is the same file as the input`);
    }
    if (operand === "-") {
      if (process.stdout.isTTY) throw new UsageError("standard output is a terminal: redirect it, or name a file");
      return { write: print, commit() {} };
    }
    if (!stats || (stats.isFile() && !DESCRIPTOR_PATH.test(operand))) return fileOutput(operand, stats);
    // Opening a FIFO waits for its reader.
    const stream = fs.createWriteStream(operand, { flags: stats.isFile() ? "a" : "w" });
    await new Promise((opened, failed) => stream.once("open", opened).once("error", failed));
    return streamOutput(stream, operand);
  } catch (error) {
    throw error instanceof UsageError ? error : failure(`write ${operand}`, error);
  }
}

/** Writes every chunk, and gives how many bytes that was. */
export async function writeAll(chunks: AsyncIterable<Uint8Array>, output: Output, terminal: Terminal): Promise<number> {
  let size = 0;
  for await (const chunk of chunks) {
    terminal.releaseWarnings();
    await output.write(chunk);
    size += chunk.length;
  }
  return size;
}
