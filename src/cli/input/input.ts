import { fstatSync, type Stats } from "node:fs";
import { open } from "node:fs/promises";
import process from "node:process";
import { concat } from "../../bytes/bytes.ts";
import { foreignFormat } from "../../demux/foreign-formats.ts";
import { rawStreamType } from "../../demux/raw/es-demux.ts";
import { holdsPack, holdsTransportPackets } from "../../demux/sniff.ts";
import type { TsSource } from "../../seek/index.ts";
import { id3TagSize } from "../../syntax/id3.ts";
import { SYNC_BYTE } from "../../syntax/packet.ts";
import { failure } from "../errors.ts";
import type { Terminal } from "../terminal.ts";

export type Container = "ts" | "ps" | "raw";

interface Origin {
  chunks: AsyncIterator<Uint8Array>;
  /** In bytes, or Infinity if that is not known. */
  size: number;
  /** Of a local input, so that no output replaces it. */
  stats?: Stats;
  /** Present if the input may be read anywhere. */
  source?: TsSource;
}

/** An opened input. */
export interface Input extends Omit<Origin, "chunks"> {
  name: string;
  container: Container;
  bytes: ReadableStream<Uint8Array>;
}

const READ_BYTES = 1 << 18;
/** A container's payload looks like a raw stream, and a program stream's packet may be 64 KiB long. */
const RAW_EVIDENCE_BYTES = 1 << 17;
const MAX_HEAD_BYTES = 1 << 20;

/** A stream that takes one value for each read. */
export function streamOf<Value>(values: AsyncIterator<Value>): ReadableStream<Value> {
  const source: UnderlyingDefaultSource<Value> = {
    async pull(controller) {
      const { done, value } = await values.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    // A generator that waits for a quiet input would not return until that speaks again.
    cancel: () => void values.return?.().catch(() => {}),
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

async function openFile(path: string): Promise<Origin> {
  const file = await open(path);
  const stats = await file.stat();
  async function read(size: number, position: number | null): Promise<Uint8Array> {
    const buffer = new Uint8Array(size);
    return buffer.subarray(0, (await file.read(buffer, 0, size, position)).bytesRead);
  }
  let position = 0;
  async function next(): Promise<IteratorResult<Uint8Array>> {
    const value = await read(READ_BYTES, stats.isFile() ? position : null);
    position += value.length;
    return value.length ? { value } : { done: true, value };
  }
  if (!stats.isFile()) return { chunks: { next }, size: Infinity, stats };
  const { size } = stats;
  return { chunks: { next }, size, stats, source: { size, read: (start, end) => read(end - start, start) } };
}

async function openUrl(url: string): Promise<Origin> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`HTTP status ${response.status}`);
  const chunks = (response.body ?? new Blob([]).stream()).values();
  return { chunks, size: Number(response.headers.get("Content-Length") ?? Infinity), source: url };
}

function openStandardInput(): Origin {
  const stats = fstatSync(0);
  return { chunks: process.stdin[Symbol.asyncIterator](), size: stats.isFile() ? stats.size : Infinity, stats };
}

/** Whatever is none of the three goes to the transport stream's demuxer, which says what it is. */
function containerOf(head: Uint8Array, final: boolean): Container | undefined {
  if (holdsPack(head.subarray(0, 24))) return "ps";
  if (id3TagSize(head)) return "raw";
  if (holdsTransportPackets(head)) return "ts";
  if (holdsPack(head)) return "ps";
  if (foreignFormat(head) && (final || head.length > 24)) return "ts";
  if (!final && head.length < RAW_EVIDENCE_BYTES) return;
  if (head[0] !== SYNC_BYTE && rawStreamType(head, final)) return "raw";
  return final ? "ts" : undefined;
}

/** Opens a path, a URL or `-`, and tells its container from its first bytes. */
export async function openInput(operand: string, terminal: Terminal): Promise<Input> {
  const name = operand === "-" ? "standard input" : operand;
  const unreadable = (error: unknown) => Promise.reject(failure(`read ${name}`, error));
  const opening =
    operand === "-" ? async () => openStandardInput() : /^https?:\/\//i.test(operand) ? openUrl : openFile;
  const { chunks, ...origin } = await opening(operand).catch(unreadable);
  terminal.expect(origin.size);
  async function read(): Promise<Uint8Array | undefined> {
    const { done, value } = await chunks.next().catch(unreadable);
    if (!done) terminal.advance(value.length);
    return done ? undefined : value;
  }

  const head: Uint8Array[] = [];
  let container: Container | undefined;
  for (let length = 0, checkAt = 0; !container; ) {
    const chunk = await read();
    if (chunk) head.push(chunk);
    length += chunk?.length ?? 0;
    if (chunk && length < checkAt) continue;
    checkAt = 2 * length;
    container = containerOf(concat(head), !chunk || length >= MAX_HEAD_BYTES);
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    try {
      yield* head.splice(0);
      for (let chunk = await read(); chunk; chunk = await read()) yield chunk;
    } finally {
      await chunks.return?.();
    }
  }
  return { ...origin, name, container, bytes: streamOf(all()) };
}
