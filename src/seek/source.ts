import { concat } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";
import { checkOption } from "../core/options.ts";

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

export async function openSource(
  source: TsSource,
  request: RequestInit | undefined,
  signal: AbortSignal | undefined,
): Promise<RandomAccessSource> {
  if (typeof source === "string" || source instanceof URL) return openUrl(source, request, signal);
  const valid = Number.isSafeInteger(source?.size) && source.size >= 0 && ("read" in source || "slice" in source);
  checkOption(valid, "source", "a Blob, a URL or { size, read }", source);
  if ("read" in source) return source;
  return { size: source.size, read: (start, end) => source.slice(start, end).arrayBuffer() };
}

async function openUrl(
  url: string | URL,
  request: RequestInit | undefined,
  opening: AbortSignal | undefined,
): Promise<RandomAccessSource> {
  async function fetchRange(start: number, end: number, signal: AbortSignal | undefined, size?: number) {
    const headers = new Headers(request?.headers);
    headers.set("Range", `bytes=${start}-${end - 1}`);
    const response = await fetch(url, { ...request, headers, signal });
    const { status } = response;
    const [, first = start, total] = /(\d+)-\d+\/(\d+)?/.exec(response.headers.get("Content-Range") ?? "") ?? [];
    const changed = size !== undefined && total !== undefined && +total !== size;
    if ((status === 206 && +first === start && !changed) || (status === 200 && end - start === size)) {
      return { response, total };
    }
    await response.body?.cancel();
    if (changed) throw new MpegError("source-failed", `the file's size changed from ${size} to ${total} bytes`);
    if (!start && (status === 416 || (response.ok && response.headers.get("Content-Length") === "0"))) {
      throw new MpegError("empty-input", "the input is empty");
    }
    if (!response.ok) throw new MpegError("source-failed", `the server answered with HTTP status ${status}`);
    throw new MpegError("range-unsupported", "cannot seek: the server ignores Range requests");
  }

  const size = await guarded(opening, async () => {
    const { response, total } = await fetchRange(0, 1, opening);
    await response.body?.cancel();
    if (total) return +total;
    // Across origins, Content-Range is hidden unless the server exposes it.
    const head = await fetch(url, { ...request, method: "HEAD", signal: opening });
    const length = head.ok && head.headers.get("Content-Length");
    if (length) return +length;
    throw new MpegError("range-unsupported", "cannot seek: the server states no size in Content-Range or to HEAD");
  });
  return {
    size,
    read: async (start, end, signal) => (await fetchRange(start, end, signal, size)).response.arrayBuffer(),
  };
}

/** Whatever a source throws becomes an MpegError, unless the read was called off. */
async function guarded<Result>(signal: AbortSignal | undefined, read: () => Result | Promise<Result>): Promise<Result> {
  signal?.throwIfAborted();
  try {
    return await read();
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof MpegError) throw cause;
    throw new MpegError("source-failed", `cannot read the source: ${(cause as Error)?.message ?? cause}`, { cause });
  }
}

/** Reads a source in whole blocks, and keeps the latest. */
export class BlockReader {
  readonly size: number;
  /** The bytes that the source has given. */
  fetched = 0;
  readonly #source: RandomAccessSource;
  readonly #blocks = new Map<number, Uint8Array>();

  constructor(source: RandomAccessSource) {
    this.#source = source;
    this.size = source.size;
  }

  /** The bytes from `start` to `end` or to the source's end, in a buffer that the caller may keep. */
  async read(start: number, end: number, signal: AbortSignal | undefined): Promise<Uint8Array<ArrayBuffer>> {
    const blocks = this.#blocks;
    const last = Math.min(end, this.size);
    const parts: Uint8Array[] = [];
    for (let at = start - (start % BLOCK_BYTES); at < last; ) {
      let bytes = blocks.get(at);
      if (!bytes) {
        let until = at + BLOCK_BYTES;
        while (until < last && !blocks.has(until)) until += BLOCK_BYTES;
        bytes = await this.#fetch(at, Math.min(until, this.size), signal);
        for (let i = 0; i < bytes.length; i += BLOCK_BYTES) blocks.set(at + i, bytes.subarray(i, i + BLOCK_BYTES));
      }
      parts.push(bytes.subarray(Math.max(0, start - at), last - at));
      at += bytes.length;
    }
    for (const oldest of blocks.keys()) if (blocks.size > KEPT_BLOCKS) blocks.delete(oldest);
    return concat(parts);
  }

  async #fetch(start: number, end: number, signal: AbortSignal | undefined): Promise<Uint8Array> {
    const bytes = new Uint8Array(end - start);
    for (let at = start; at < end; ) {
      const result = await guarded(signal, () => this.#source.read(at, end, signal));
      const part = (ArrayBuffer.isView(result) ? result : new Uint8Array(result)).subarray(0, end - at);
      if (!part.length) throw new MpegError("source-failed", `the source ends at byte ${at}, short of its size`);
      bytes.set(part, at - start);
      at += part.length;
    }
    this.fetched += bytes.length;
    return bytes;
  }
}
