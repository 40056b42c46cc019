import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { uint16 } from "../../bytes/bytes.ts";
import { kernel } from "../../bytes/kernel.ts";
import { Slab } from "../../bytes/slab.ts";
import { opensAccessUnit } from "../../codecs/delimiter.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Descriptor, ElementaryStream } from "../../core/track.ts";
import type { Link } from "../../stream/link.ts";
import { hasStartCode, readPesEssentials } from "../../syntax/pes-header.ts";
import { readTimestamp } from "../../syntax/timestamp.ts";
import type { ClockMark } from "../../time/program-clock.ts";
import { SECOND } from "../../time/ticks.ts";
import { newRecord, type Publisher } from "./pes-record.ts";
import type { ProgramState } from "./program-map.ts";

/** What the readers of all PIDs share. */
export interface PesHost {
  readonly reporter: Reporter;
  readonly link: Link | undefined;
  /** Set where packets go to users, and not straight to the framers. */
  readonly publisher: Publisher | undefined;
  /** The packets being read. */
  readonly window: Uint8Array;
  /** The offset of the packet being read. */
  readonly offset: number;
  /** Counts bytes as held, or with a negative number as let go. Gives false past the limit. */
  hold(bytes: number): boolean;
  /** Takes a finished packet and the AF descriptors that belong to it. Gives false if those are damaged. */
  deliver(
    pes: PesEvent,
    stream: ElementaryStream,
    program: ProgramState,
    mark: ClockMark,
    descriptors?: Descriptor[],
  ): boolean;
}

/** A growing packet is counted against the limit in steps of this size. */
const HOLD_STEP = 16_384;
const MAX_DESCRIPTORS = 256;
/** Sixteen lost packets do not show in the continuity counter. */
const UNSEEN_LOSS = 16 * 184;

/** Joins the PES packets of one PID. Payloads stay in the window, as a list in the kernel, until they are needed. */
export class PesReader {
  stream: ElementaryStream;
  program: ProgramState;
  readonly #host: PesHost;
  readonly #kernel = kernel();
  readonly #earlier = new ByteBuffer();
  readonly #slab = new Slab();
  #first = 0;
  #last = 0;
  #size = 0;
  /** The size at which `#check` must look at the packet. */
  #checkAt = 0;
  #held = 0;
  /** The size that the header states, or 0. */
  #stated = 0;
  #lengthBytes = 0;
  /** -1 until a header has come. */
  #streamId = -1;
  #hasHeader = false;
  /** Payloads are skipped until the next unit start. */
  #skipping = true;
  /** The last payload was stuffed. Most muxers do that only at a packet's end, and so it shows that one is whole. */
  #stuffed = false;
  #stuffsInside = false;
  #afterLoss = false;
  #randomAccess = false;
  /** While a packet is ended by one that starts an access unit: the decoding time of that one. */
  #nextDts = -1;
  #mark: ClockMark;
  #descriptors: Descriptor[] | undefined;
  #nextDescriptors: Descriptor[] | undefined;

  constructor(host: PesHost, stream: ElementaryStream, program: ProgramState) {
    this.#host = host;
    this.stream = stream;
    this.program = program;
    this.#mark = program.clock.mark;
  }

  /** H.222.0 2.4.3.5: they belong to the next packet that starts. */
  addDescriptors(descriptors: Descriptor[]): void {
    this.#nextDescriptors ??= [];
    if (this.#nextDescriptors.length < MAX_DESCRIPTORS) this.#nextDescriptors.push(...descriptors);
    else this.#report("limit-exceeded", `over ${MAX_DESCRIPTORS} AF descriptors for one PES packet`);
  }

  /** The payload from `start` to `end` starts a packet. */
  start(start: number, end: number, randomAccess: boolean): void {
    const { window } = this.#host;
    const flags = window[start + 7]!;
    // A look at the new packet lets the picture before it come out a frame sooner.
    const sameClock = this.#size > 0 && flags > 0x7f && this.#mark.flagged === this.program.clock.mark.flagged;
    const opens = sameClock && opensAccessUnit(this.stream.codec, window, start + 9 + window[start + 8]!, end);
    this.#nextDts = opens ? readTimestamp(window, start + (flags < 0xc0 ? 9 : 14)) : -1;
    // A unit start with no start code may be a flipped bit in the middle of a packet.
    this.finish(end - start > 2 && !hasStartCode(window, start) && !this.#looksWhole());
    this.#nextDts = -1;
    this.#hasHeader = true;
    this.#skipping = false;
    this.#randomAccess = randomAccess;
    this.#mark = this.program.clock.mark;
    this.#descriptors = this.#nextDescriptors;
    this.#nextDescriptors = undefined;
  }

  append(start: number, length: number, stuffed: boolean): void {
    if (this.#skipping) return;
    this.#noteStuffing(stuffed);
    this.#last = this.#kernel.link(this.#last, start, length, 1, 0);
    this.#first ||= this.#last;
    this.#size += length;
    if (this.#size >= this.#checkAt) this.#check(start, length);
  }

  /** How many whole payloads `appendRun` can take before the packet must be looked at. */
  get room(): number {
    return ((this.#checkAt - this.#size - 1) / 184) | 0;
  }

  appendRun(start: number, stride: number, count: number): void {
    this.#last = this.#kernel.link(this.#last, start, 184, count, stride);
    this.#first ||= this.#last;
    this.#noteStuffing(false);
    this.#size += count * 184;
  }

  #noteStuffing(stuffed: boolean): void {
    this.#stuffsInside ||= this.#stuffed && this.#size > 0;
    this.#stuffed = stuffed;
  }

  #looksWhole(): boolean {
    return this.#stuffed && !this.#stuffsInside;
  }

  /** Packets are missing here. What follows is kept as a piece of its own. */
  lose(): void {
    const whole = this.#hasHeader && this.#stated > this.#size ? false : this.#looksWhole();
    this.finish(!whole);
    this.#afterLoss = true;
    this.#skipping = this.#streamId < 0;
    this.#nextDescriptors = undefined;
  }

  /** Saves the payloads that are still in the window. */
  spill(): void {
    const size = this.#size - this.#earlier.length;
    if (size) this.#earlier.append(this.#kernel.gather(this.#host.window, this.#first, size).subarray(0, size));
    this.#first = this.#last = 0;
  }

  /** The input, or the stream, ends. */
  end(): void {
    this.finish(this.#stated > this.#size && !this.#looksWhole(), this.#size, !this.#stated && !this.#stuffed);
  }

  finish(truncated = false, size = this.#size, unterminated = false): void {
    if (!this.#size) return;
    const host = this.#host;
    const earlier = this.#earlier;
    const bytes = this.#kernel.gather(
      host.window,
      this.#first,
      this.#size - earlier.length,
      earlier.length ? earlier.view() : undefined,
    );
    const { pid, kind } = this.stream;
    const streamId = this.#hasHeader ? bytes[3]! : this.#streamId;
    const pes = newRecord(pid, streamId, bytes);
    const headerLength = this.#hasHeader ? readPesEssentials(bytes, pes, this.#size) : 0;
    pes.details = host.publisher?.readPesDetails(bytes, headerLength);
    const missing = this.#stated && this.#stated - size;
    const descriptors = this.#descriptors;
    const broken = this.#hasHeader && !headerLength;
    pes.data = this.#kernel.keep(
      bytes,
      Math.min(headerLength, size),
      size,
      host.link?.private ? this.#slab : undefined,
    );
    earlier.clear();
    if (this.#held) host.hold(-this.#held);
    this.#first = this.#last = this.#size = this.#checkAt = this.#held = this.#stated = 0;
    this.#hasHeader = false;
    this.#descriptors = undefined;

    if (broken && !truncated) this.#report("bad-pes", "a PES packet has no valid header");
    if (missing && !truncated) this.#report("pes-length", `a PES packet differs from its stated length by ${-missing}`);
    // Frames further into a packet with a broken header are still good.
    if (broken) pes.streamId = this.#streamId;
    if (pes.streamId < 0 || pes.streamId === 0xbe) return;
    this.#streamId = pes.streamId;
    if (!headerLength) pes.continuation = true;
    else if (this.#randomAccess) pes.randomAccess = true;
    const step = this.#nextDts < 0 || pes.pts === undefined ? 0 : this.#nextDts - (pes.dts ?? pes.pts);
    if (step > 0 && step < SECOND) pes.ending = { size: pes.data.length, duration: step };
    if (this.#afterLoss || broken) pes.afterLoss = true;
    if (truncated || (missing > 0 && (kind === "data" || !(missing % UNSEEN_LOSS)))) pes.truncated = true;
    // Some muxers pad a picture with zeros instead of stuffing its last packet.
    if (unterminated && pes.data.at(-1)) pes.unterminated = true;
    this.#afterLoss = !!pes.truncated;
    const whole = host.deliver(pes, this.stream, this.program, this.#mark, descriptors);
    if (whole && headerLength && !missing && !pes.afterLoss && !pes.truncated) host.reporter.recovered(pid);
  }

  /** Runs on the payloads that hold the length field, at the stated size, and at each step of growth. */
  #check(start: number, length: number): void {
    const { window } = this.#host;
    const before = this.#size - length;
    if (this.#hasHeader && before < 6) {
      if (!before && length > 5) this.#lengthBytes = uint16(window, start + 4);
      else
        for (let at = 0; at < Math.min(length, 6 - before); at++)
          this.#lengthBytes = ((this.#lengthBytes & 255) << 8) | window[start + at]!;
      if (this.#size < 6) return;
      this.#stated = this.#lengthBytes && this.#lengthBytes + 6;
    }
    const stated = this.#stated;
    if (stated > before && stated <= this.#size) {
      // Audio and video may run on past a wrong length, until the next unit start. Only 0xFF is surely padding.
      const media = this.stream.kind !== "data";
      let padded = true;
      for (let at = stated - before; media && at < length; at++) padded &&= window[start + at] === 0xff;
      if (padded) {
        this.finish(false, stated);
        this.#skipping = !media;
        return;
      }
    }
    if (this.#size >= this.#held + HOLD_STEP) {
      this.#held += HOLD_STEP;
      if (!this.#host.hold(HOLD_STEP)) {
        this.finish(true);
        this.#skipping = true;
        return;
      }
    }
    this.#checkAt = Math.min(this.#held + HOLD_STEP, stated > this.#size ? stated : 1 << 30);
  }

  #report(code: "bad-pes" | "pes-length" | "limit-exceeded", message: string): void {
    this.#host.reporter.report(code, message, this.stream.pid, this.#host.offset);
  }
}
