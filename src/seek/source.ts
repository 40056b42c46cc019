import { concat, copy } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";
import { checkOption } from "../core/options.ts";
import type { NetworkOptions } from "../io/options.ts";
import { RemoteFile } from "../io/remote-file.ts";
import { sourceError } from "../io/transfer.ts";

/** A file that can be read anywhere. */
export interface RandomAccessSource {
  /** In bytes. */
  readonly size: number;
  /** The bytes from `start` up to, not including, `end`. It may give fewer, and is then asked for the rest. */
  read(start: number, end: number, signal?: AbortSignal): Uint8Array | ArrayBuffer | Promise<Uint8Array | ArrayBuffer>;
}

/** A `Blob` or `File`, a URL whose server takes range requests, or a reader of one's own. */
export type TsSource = Blob | string | URL | RandomAccessSource;

export const BLOCK_BYTES = 1 << 15;
/** A seek reads back to a key frame, and then streams those same bytes. */
const KEPT_BLOCKS = 256;
/** Streamed reads grow from the first size to the last, for little waste after a seek and then few requests. */
export const FIRST_READ = 1 << 18;
const LARGEST_READ = 1 << 20;
const LARGEST_REQUEST = 1 << 22;

/** `options.signal` calls off the opening only. `firstBytes` is as for `RemoteFile.open`. */
export async function openSource(
  source: TsSource,
  options: NetworkOptions,
  firstBytes?: number,
): Promise<RandomAccessSource> {
  if (typeof source === "string" || source instanceof URL) return RemoteFile.open(source, options, firstBytes);
  const valid = Number.isSafeInteger(source?.size) && source.size >= 0 && ("read" in source || "slice" in source);
  checkOption(valid, "source", "a Blob, a URL or { size, read }", source);
  if ("read" in source) return source;
  return { size: source.size, read: (start, end) => source.slice(start, end).arrayBuffer() };
}

/** Reads a source in whole blocks, and keeps the latest. */
export class BlockReader {
  readonly size: number;
  /** The bytes that the source has given. */
  fetched = 0;
  readonly #source: RandomAccessSource;
  readonly #blocks = new Map<number, Uint8Array>();
  /** Settles when `readStart` has all its bytes. */
  #starting: Promise<void> | undefined;

  constructor(source: RandomAccessSource) {
    this.#source = source;
    this.size = source.size;
  }

  /** The bytes from `start` to `end` or to the source's end, in a buffer that the caller may keep. */
  async read(start: number, end: number, signal: AbortSignal | undefined): Promise<Uint8Array<ArrayBuffer>> {
    await this.#starting;
    const blocks = this.#blocks;
    const last = Math.min(end, this.size);
    const parts: Uint8Array[] = [];
    for (let at = start - (start % BLOCK_BYTES); at < last; ) {
      let bytes = blocks.get(at);
      if (!bytes) {
        let until = at + BLOCK_BYTES;
        while (until < last && !blocks.has(until)) until += BLOCK_BYTES;
        bytes = await this.#fetch(at, Math.min(until, this.size), signal);
      }
      parts.push(bytes.subarray(Math.max(0, start - at), last - at));
      at += bytes.length;
    }
    for (const oldest of blocks.keys()) if (blocks.size > KEPT_BLOCKS) blocks.delete(oldest);
    return concat(parts);
  }

  /** Reads the first `FIRST_READ` bytes now, and gives them as they arrive. Other reads wait for them. */
  readStart(signal: AbortSignal): ReadableStream<Uint8Array> {
    return new ReadableStream({
      start: (controller) => {
        const end = Math.min(FIRST_READ, this.size);
        this.#starting = this.#fetch(0, end, signal, (part) => controller.enqueue(copy(part))).then(
          () => controller.close(),
          (error) => controller.error(error),
        );
      },
    });
  }

  /** The bytes from `start` on, as they arrive, in buffers that the caller may keep. It follows a file that grows. */
  async *stream(start: number, signal: AbortSignal | undefined): AsyncGenerator<Uint8Array<ArrayBuffer>> {
    const source = this.#source;
    let at = start;
    for (let block = at - (at % BLOCK_BYTES); at < this.size && this.#blocks.has(block); block += BLOCK_BYTES) {
      const bytes = await this.read(at, block + BLOCK_BYTES, signal);
      at += bytes.length;
      yield bytes;
    }
    const largest = source instanceof RemoteFile ? LARGEST_REQUEST : LARGEST_READ;
    for (let size = FIRST_READ; at < source.size; size = Math.min(2 * size, largest)) {
      for await (const part of this.#parts(at, Math.min(at + size, source.size), signal)) {
        at += part.length;
        // A user's source may give views of its own memory.
        yield source instanceof RemoteFile ? (part as Uint8Array<ArrayBuffer>) : copy(part);
      }
    }
  }

  /** Reads whole blocks, and keeps them. */
  async #fetch(start: number, end: number, signal?: AbortSignal, onPart?: (part: Uint8Array) => void) {
    const bytes = new Uint8Array(end - start);
    let at = 0;
    for await (const part of this.#parts(start, end, signal)) {
      bytes.set(part, at);
      at += part.length;
      onPart?.(part);
    }
    for (at = 0; at < bytes.length; at += BLOCK_BYTES)
      this.#blocks.set(start + at, bytes.subarray(at, at + BLOCK_BYTES));
    return bytes;
  }

  async *#parts(start: number, end: number, signal: AbortSignal | undefined): AsyncGenerator<Uint8Array> {
    const source = this.#source;
    for (let at = start; at < end; ) {
      const from = at;
      const parts =
        source instanceof RemoteFile ? source.stream(at, end, signal) : [await readPart(source, at, end, signal)];
      for await (const part of parts) {
        at += part.length;
        this.fetched += part.length;
        if (part.length) yield part;
      }
      if (at === from) throw new MpegError("source-failed", `the source ends at byte ${at}, short of its size`);
    }
  }
}

/** Whatever a source throws becomes an MpegError, unless the read was called off. */
async function readPart(source: RandomAccessSource, start: number, end: number, signal: AbortSignal | undefined) {
  signal?.throwIfAborted();
  try {
    const result = await source.read(start, end, signal);
    return (ArrayBuffer.isView(result) ? result : new Uint8Array(result)).subarray(0, end - start);
  } catch (cause) {
    signal?.throwIfAborted();
    throw sourceError(cause);
  }
}
