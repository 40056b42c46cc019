import { Buffer } from "node:buffer";
import * as fs from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { pullStream } from "../../stream/pull-stream.ts";
import type { Origin } from "./origin.ts";

const READ_BYTES = 1 << 20;
const PIPE_READ_BYTES = 1 << 16;

// These use plain descriptors. From version 25, Node fails the process when it collects an open FileHandle.
const open = promisify(fs.open);

/** Up to `size` bytes. A `position` of null reads on from the last read, as a FIFO needs. */
function read(file: number, size: number, position: number | null): Promise<Uint8Array> {
  // Zeroing the buffer would take as long as the read. Only a full one is given out.
  const buffer = new Uint8Array(Buffer.allocUnsafeSlow(size).buffer);
  return new Promise((resolve, reject) => {
    fs.read(file, buffer, 0, size, position, (error, count) => {
      if (error) reject(error);
      else resolve(count === size ? buffer : buffer.slice(0, count));
    });
  });
}

/** A file that can be read anywhere. It is open only during a read. */
export function fileSource(path: string, size: number) {
  return {
    size,
    async read(start: number, end: number): Promise<Uint8Array> {
      const file = await open(path, "r");
      return read(file, end - start, start).finally(() => fs.closeSync(file));
    },
  };
}

/** Each chunk is read while the one before is worked on. */
async function* fileChunks(file: number, start: number, end: number): AsyncGenerator<Uint8Array> {
  const readAt = (position: number) => read(file, Math.max(0, Math.min(READ_BYTES, end - position)), position);
  let position = start;
  for (let chunk = await readAt(position); chunk.length; ) {
    position += chunk.length;
    const next = readAt(position);
    // A failure counts only if the chunk is wanted, and the file must not be closed under a read.
    const settled = next.catch(() => {});
    try {
      yield chunk;
    } finally {
      await settled;
    }
    chunk = await next;
  }
}

/** A read of a FIFO or a device may never return, so none is made ahead. */
async function* pipeChunks(file: number): AsyncGenerator<Uint8Array> {
  for (;;) {
    const chunk = await read(file, PIPE_READ_BYTES, null);
    if (!chunk.length) return;
    yield chunk;
  }
}

/** Opens a file, FIFO or device. A file may be read in part. */
export async function openFile(path: string, start = 0, end = Infinity): Promise<Origin> {
  const file = await open(path, "r");
  const stats = fs.fstatSync(file);
  const bytes = pullStream(async function* () {
    try {
      yield* stats.isFile() ? fileChunks(file, start, end) : pipeChunks(file);
    } finally {
      fs.closeSync(file);
    }
  });
  if (!stats.isFile()) return { bytes, size: Infinity, stats };
  return { bytes, size: stats.size, stats, source: fileSource(path, stats.size), url: pathToFileURL(path).href };
}

export function openStandardInput(): Origin {
  const stats = fs.fstatSync(0);
  const bytes = pullStream<Uint8Array>(() => process.stdin[Symbol.asyncIterator]());
  return { bytes, size: stats.isFile() ? stats.size : Infinity, stats };
}
