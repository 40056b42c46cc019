import { ByteBuffer } from "../bytes/byte-buffer.ts";
import { copy, equal, uint16 } from "../bytes/bytes.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { integerOption } from "../core/options.ts";
import type { Codec } from "../core/track.ts";
import type { Core, Emit } from "../stream/stage.ts";

/** The options of `id3Tags` and `klvPackets`. */
export interface MetadataOptions extends DiagnosticOptions {
  /** The most bytes held in unfinished tags or packets, over all tracks. Default: 8 MiB. */
  maxMetadataBytes?: number;
}

/** Where and when a piece of metadata was carried. */
export interface MetadataSource {
  pid: number;
  programNumber: number;
  /** Of the PES packet in which it starts. */
  pts: number;
  /** That packet had no timestamp, so `pts` is the program's time at its arrival. */
  untimed?: boolean;
  /** The metadata service, if it came in metadata access unit cells. */
  serviceId?: number;
}

/** A format whose units state their own size. */
export interface UnitFormat<Unit> {
  codec: Codec;
  /** What each unit starts with. */
  magic: readonly number[];
  /** A payload that shares this many first bytes with an unfinished unit starts another. */
  signatureBytes: number;
  /** The size of the unit at the start of `bytes`: undefined if its header is not all there, NaN if that is wrong. */
  size(bytes: Uint8Array<ArrayBuffer>): number | undefined;
  event(data: Uint8Array<ArrayBuffer>, source: MetadataSource): Unit;
}

interface Pending {
  bytes: ByteBuffer;
  source: MetadataSource;
  sequence: number | undefined;
}

/** A payload, or one metadata access unit cell of it (H.222.0 2.12.4). */
interface Cell {
  data: Uint8Array<ArrayBuffer>;
  serviceId?: number;
  sequence?: number;
  first?: boolean;
}

const CELL_HEADER = 5;
const MAX_PENDING = 1024;

/** Gives undefined unless cells fill the payload exactly, as muxers also leave them out where they are due. */
function parseCells(data: Uint8Array<ArrayBuffer>): Cell[] | undefined {
  const cells: Cell[] = [];
  for (let at = 0; at < data.length; ) {
    const end = at + CELL_HEADER + uint16(data, at + 3);
    if (end > data.length || end === at + CELL_HEADER) return;
    const body = data.subarray(at + CELL_HEADER, end);
    cells.push({ data: body, serviceId: data[at]!, sequence: data[at + 1]!, first: data[at + 2]! > 0x7f });
    at = end;
  }
  return cells;
}

/** Follows each frame of one codec's tracks with the units that it completes, however PES packets cut them. */
export class UnitReader<Unit> implements Core<MpegEvent> {
  readonly #format: UnitFormat<Unit>;
  readonly #emit: Emit<MpegEvent | Unit>;
  readonly #reporter: Reporter;
  readonly #maxBytes: number;
  /** By PID and service. */
  readonly #pending = new Map<number, Pending>();
  #held = 0;

  constructor(format: UnitFormat<Unit>, options: MetadataOptions, emit: Emit<MpegEvent | Unit>) {
    this.#format = format;
    this.#emit = emit;
    this.#reporter = new Reporter(options);
    this.#maxBytes = integerOption("maxMetadataBytes", options.maxMetadataBytes, 1 << 23);
  }

  push(event: MpegEvent): void {
    this.#emit(event);
    if (event?.type !== "frame" || event.track.codec !== this.#format.codec) return;
    for (const cell of this.#cellsOf(event) ?? [{ data: event.data }]) this.#read(cell, event);
    if (event.damaged) this.#abandon(event.track.pid << 8);
  }

  flush(): void {
    for (const key of this.#pending.keys()) this.#abandon(key);
  }

  #cellsOf({ data, track, streamId }: FrameEvent): Cell[] | undefined {
    if ((streamId !== 0xfc && track.streamType !== 0x15) || this.#startsUnit(data, 0)) return;
    // The rest of a unit that came in no cell can look like cells by chance.
    const open = this.#pending.get(track.pid << 8);
    const continues = open && open.source.serviceId === undefined && !this.#startsUnit(data, CELL_HEADER);
    return continues ? undefined : parseCells(data);
  }

  #read({ data, serviceId, sequence, first }: Cell, frame: FrameEvent): void {
    const { pid, programNumber } = frame.track;
    const source: MetadataSource = { pid, programNumber, pts: frame.pts };
    if (frame.untimed) source.untimed = true;
    if (serviceId !== undefined) source.serviceId = serviceId;
    const key = (pid << 8) | (serviceId ?? 0);
    const open = this.#pending.get(key);
    if (open) {
      const { signatureBytes } = this.#format;
      const restarts =
        data.length >= signatureBytes && equal(data.subarray(0, signatureBytes), open.bytes.view(), 0, signatureBytes);
      // Some muxers never count their cells.
      const skips = sequence !== undefined && ((sequence - (open.sequence ?? sequence)) & 255) > 1;
      if (first || restarts || skips || frame.discontinuity) this.#abandon(key);
    }

    const pending = this.#pending.get(key);
    pending?.bytes.append(data);
    const bytes = pending?.bytes.view() ?? data;
    const used = this.#cut(bytes, pending?.source ?? source, source);
    this.#held += bytes.length - used - (pending ? bytes.length - data.length : 0);
    if (pending && !used) pending.sequence = sequence;
    else if (used === bytes.length) this.#pending.delete(key);
    else {
      const rest = new ByteBuffer();
      rest.append(bytes.subarray(used));
      this.#pending.set(key, { bytes: rest, source, sequence });
    }
    if (this.#held > this.#maxBytes || this.#pending.size > MAX_PENDING) {
      this.#reporter.report("limit-exceeded", `left out metadata past maxMetadataBytes (${this.#maxBytes})`, pid);
      this.#drop(key);
    }
  }

  /** Emits the whole units, and gives where the rest starts. Only the first can have begun in an earlier payload. */
  #cut(bytes: Uint8Array<ArrayBuffer>, firstSource: MetadataSource, source: MetadataSource): number {
    let at = 0;
    while (at < bytes.length) {
      const size = this.#startsUnit(bytes, at) ? this.#format.size(bytes.subarray(at)) : NaN;
      if (size === undefined || at + size > bytes.length) break;
      if (size) {
        this.#emit(this.#format.event(copy(bytes, at, at + size), at ? source : firstSource));
        this.#reporter.recovered(source.pid);
      } else if (bytes[at] !== 0 && bytes[at] !== 0xff) {
        this.#reporter.report("bad-metadata", "skipped bytes that start no metadata", source.pid);
      }
      at += size || 1;
    }
    return at;
  }

  /** Whether the bytes from `at` on are those of the magic, as far as they go. */
  #startsUnit(bytes: Uint8Array<ArrayBuffer>, at: number): boolean {
    return this.#format.magic.every((byte, i) => (bytes[at + i] ?? byte) === byte);
  }

  #abandon(key: number): void {
    const source = this.#pending.get(key)?.source;
    if (source) this.#reporter.report("bad-metadata", `the metadata at PTS ${source.pts} is incomplete`, source.pid);
    this.#drop(key);
  }

  #drop(key: number): void {
    this.#held -= this.#pending.get(key)?.bytes.length ?? 0;
    this.#pending.delete(key);
  }
}
