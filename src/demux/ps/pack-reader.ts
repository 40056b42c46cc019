import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { uint16 } from "../../bytes/bytes.ts";
import { findStartCode } from "../../codecs/units.ts";
import { type DiagnosticOptions, Reporter } from "../../core/diagnostics.ts";
import { MpegError } from "../../core/errors.ts";
import { integerOption } from "../../core/options.ts";
import type { Core, Emit } from "../../stream/stage.ts";
import { hasStartCode } from "../../syntax/pes-header.ts";
import { END_CODE, PACK_CODE, packHeaderSize, parsePackHeader } from "../../syntax/program-stream.ts";
import { foreignFormat } from "../foreign-formats.ts";
import { holdsTransportPackets } from "../sniff.ts";
import { probeLimit } from "../ts/packetizer.ts";

/** The options of whatever reads a program stream. */
export interface PackReaderOptions extends DiagnosticOptions {
  /** How much input is searched for the first pack, and held while codecs are unknown. Default: 8 MiB. */
  maxProbeBytes?: number;
  /** The most bytes in a video packet that states no length. Default: 32 MiB. */
  maxPesBytes?: number;
}

/** A pack header, a system header, a packet or an end code. */
export interface PackUnit {
  /** The byte after the start code prefix: for a packet, its stream id. */
  code: number;
  /** Where it starts in the input. */
  offset: number;
  /** From the start code on. A view that must not be kept. */
  bytes: Uint8Array;
  /** Packets may be missing before it. */
  afterLoss: boolean;
  /** It is shorter than it states: bytes are missing at its `end`, or at an unknown place `inside`. */
  missing?: "end" | "inside";
}

/** Enough to tell what an input is that does not start with a pack. */
const HEAD_BYTES = 1280;
const LONGEST_PACK_HEADER = 21;
const MORE = -1;

const startsUnit = (bytes: Uint8Array, at: number) => hasStartCode(bytes, at) && bytes[at + 3]! >= END_CODE;

/** Where the first unit from `from` on starts, or -1. */
function findUnit(bytes: Uint8Array, from: number): number {
  let at = findStartCode(bytes, from);
  while (at >= 0 && !startsUnit(bytes, at)) at = findStartCode(bytes, at + 3);
  return at;
}

/** Cuts a program stream into units. Every decision rests on fixed bytes of the input, so how it is cut cannot matter. */
export class PackReader implements Core<Uint8Array> {
  readonly #emit: Emit<PackUnit>;
  readonly #reporter: Reporter;
  readonly #probeLimit: number;
  readonly #maxPesBytes: number;
  readonly #held = new ByteBuffer();
  /** The offset of the first held byte, and of the first that is not consumed. */
  #base = 0;
  #offset = 0;
  /** Nothing can be decided until the input reaches this offset. */
  #needed = 0;
  /** How far a packet with no length has been searched for its end. */
  #searched = 0;
  /** Where sync was lost, or -1 while it holds. */
  #lostAt = -1;
  #afterLoss = false;
  /** The last pack's offset, and the size of the one before. */
  #packAt = -1;
  #packSize = 0;

  constructor(options: PackReaderOptions, emit: Emit<PackUnit>) {
    this.#reporter = new Reporter(options);
    this.#probeLimit = probeLimit(options);
    this.#maxPesBytes = integerOption("maxPesBytes", options.maxPesBytes, 1 << 25, 6);
    this.#emit = emit;
  }

  push(chunk: Uint8Array): void {
    const held = this.#held;
    held.append(chunk);
    if (this.#base + held.length < this.#needed) return;
    this.#consume(false);
    const used = this.#offset - this.#base;
    if (used < held.length / 2) return;
    const rest = held.view().slice(used);
    held.clear();
    held.append(rest);
    this.#base = this.#offset;
  }

  flush(): void {
    const end = this.#base + this.#held.length;
    if (!end) throw new MpegError("empty-input", "the input is empty");
    this.#consume(true);
    if (this.#packAt < 0) this.#refuse();
    if (this.#lostAt >= 0) this.#reportJunk(end);
  }

  #consume(final: boolean): void {
    const held = this.#held.view();
    for (let used = 0; used !== MORE && this.#offset - this.#base < held.length; ) {
      const bytes = held.subarray(this.#offset - this.#base);
      if (!this.#offset && !this.#checkHead(bytes, final)) return;
      used = this.#lostAt < 0 ? this.#follow(bytes, final) : this.#search(bytes, final);
      this.#offset += Math.max(used, 0);
    }
  }

  /** Whether so many bytes are still to come. */
  #awaits(bytes: Uint8Array, count: number, final: boolean): boolean {
    if (final || bytes.length >= count) return false;
    this.#needed = this.#offset + count;
    return true;
  }

  #checkHead(bytes: Uint8Array, final: boolean): boolean {
    if (this.#awaits(bytes, 4, final)) return false;
    if (hasStartCode(bytes) && bytes[3] === PACK_CODE) return true;
    if (this.#awaits(bytes, HEAD_BYTES, final)) return false;
    const head = bytes.subarray(0, HEAD_BYTES);
    const foreign = holdsTransportPackets(head) ? "a transport stream: use tsDemux()" : foreignFormat(head);
    if (foreign) throw new MpegError("wrong-format", `not a program stream: this is ${foreign}`);
    return true;
  }

  /** Reads the unit that should start here, and gives the bytes used. */
  #follow(bytes: Uint8Array, final: boolean): number {
    if (this.#awaits(bytes, 4, final)) return MORE;
    // Video CDs pad their sectors with zeros.
    if (!bytes[0] && !bytes[1] && !bytes[2]) {
      let zeros = 3;
      while (bytes[zeros] === 0) zeros++;
      return final && zeros >= bytes.length ? bytes.length : zeros - 2;
    }
    const code = bytes[3]!;
    const size = startsUnit(bytes, 0) && (this.#packAt >= 0 || code === PACK_CODE) ? this.#sizeOf(bytes, final) : 0;
    if (size === MORE) return MORE;
    if (!size) {
      this.#lostAt = this.#offset;
      return 0;
    }
    if (size === 6 && code >> 4 === 0xe) return this.#readUnbounded(bytes, final);
    if (this.#awaits(bytes, size, final)) return MORE;
    if (code <= PACK_CODE || startsUnit(bytes, size)) return this.#send(bytes, size);
    // With no unit after it, a packet that has another's start inside was cut short. Else junk follows it.
    const extent = bytes.subarray(0, size + 3);
    let inner = findUnit(extent, 6);
    // Unlike video, audio can hold a start code by chance.
    while (inner >= 0 && code >> 4 !== 0xe && bytes[inner + 3] !== PACK_CODE) inner = findUnit(extent, inner + 3);
    const mayStart = inner >= 0 || bytes[size - 1]! < 2;
    if (mayStart && this.#awaits(bytes, size + 4, final)) return MORE;
    const padded = size === bytes.length || (size < bytes.length && bytes.subarray(size, size + 4).every((b) => !b));
    if (inner >= 0 && !padded) {
      this.#report("pes-length", `a packet of stream ${code} is ${size - inner} bytes short`, this.#offset);
      return this.#send(bytes, inner, "inside");
    }
    if (size <= bytes.length) return this.#send(bytes, size);
    this.#report("truncated-input", `the input ends ${bytes.length} bytes into a packet`, this.#offset);
    return this.#send(bytes, bytes.length, "end");
  }

  /** The size that a unit states, or 0 if it is not valid. */
  #sizeOf(bytes: Uint8Array, final: boolean): number {
    if (bytes[3] === END_CODE) return 4;
    if (this.#awaits(bytes, bytes[3] === PACK_CODE ? 14 : 6, final)) return MORE;
    if (bytes[3] !== PACK_CODE) return 6 + uint16(bytes, 4);
    const header = parsePackHeader(bytes);
    return header ? packHeaderSize(header) : 0;
  }

  /** Only transport streams may leave a video packet's length at 0, but some cameras do it too. */
  #readUnbounded(bytes: Uint8Array, final: boolean): number {
    const limit = this.#maxPesBytes;
    const next = findUnit(bytes.subarray(0, limit + 4), Math.max(6, this.#searched - this.#offset));
    if (next >= 0) return this.#send(bytes, next);
    if (bytes.length >= limit + 4) {
      this.#report("limit-exceeded", `cut off a PES packet at maxPesBytes (${limit})`, this.#offset);
      return this.#send(bytes, limit, "end");
    }
    this.#searched = this.#offset + bytes.length - 3;
    return final ? this.#send(bytes, bytes.length) : MORE;
  }

  /** Passes over junk, up to a unit that another follows. The first must be a pack. */
  #search(bytes: Uint8Array, final: boolean): number {
    const first = this.#packAt < 0;
    if (first && this.#offset > this.#probeLimit) this.#refuse();
    const at = findUnit(bytes, 0);
    if (at < 0) return final ? bytes.length : bytes.length > 3 ? bytes.length - 3 : MORE;
    if (at > 0) return at;
    const isPack = bytes[3] === PACK_CODE;
    const size = isPack || !first ? this.#sizeOf(bytes, final) : 0;
    if (size === MORE || (size && this.#awaits(bytes, size + 4, final))) return MORE;
    if (!size || !(startsUnit(bytes, size) || (size === bytes.length && !first))) return 1;
    // Nothing counts packets. Junk that only stands between packs hides none, unless whole packs would fit it exactly.
    const junk = this.#offset - this.#lostAt;
    const hidesPacks = junk > 0 && (this.#offset - this.#packAt) % this.#packSize === 0;
    this.#afterLoss ||= isPack ? hidesPacks : junk > LONGEST_PACK_HEADER;
    this.#reportJunk(this.#offset);
    this.#lostAt = -1;
    return 0;
  }

  #send(bytes: Uint8Array, size: number, missing?: PackUnit["missing"]): number {
    const code = bytes[3]!;
    if (code === PACK_CODE) {
      if (this.#packAt >= 0) this.#packSize = this.#offset - this.#packAt;
      this.#packAt = this.#offset;
    }
    this.#emit({ code, offset: this.#offset, bytes: bytes.subarray(0, size), afterLoss: this.#afterLoss, missing });
    this.#afterLoss = !!missing;
    if (!missing && code > PACK_CODE) this.#reporter.recovered();
    return size;
  }

  #reportJunk(end: number): void {
    this.#report("sync-lost", `skipped ${end - this.#lostAt} bytes that are no packet`, this.#lostAt);
  }

  #report(code: "sync-lost" | "pes-length" | "truncated-input" | "limit-exceeded", message: string, at: number): void {
    this.#reporter.report(code, message, undefined, at);
  }

  #refuse(): never {
    throw new MpegError("wrong-format", "not a program stream: no pack found (for a transport stream, use tsDemux())");
  }
}
