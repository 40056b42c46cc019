import { uint16 } from "../../bytes/bytes.ts";
import { kernel } from "../../bytes/kernel.ts";
import { Slab } from "../../bytes/slab.ts";
import type { NalSyntax } from "../../codecs/nal/syntax.ts";
import { framingOf } from "../../codecs/tables/framing.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Descriptor, ElementaryStream } from "../../core/track.ts";
import type { Link } from "../../stream/link.ts";
import { opensPes, PADDING_STREAM_ID, readPesEssentials } from "../../syntax/pes-header.ts";
import type { ClockMark } from "../../time/program-clock.ts";
import { PayloadList } from "./payload-list.ts";
import { newRecord, type Publisher } from "./pes-record.ts";
import { PicturePace } from "./picture-pace.ts";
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
/** A packet that states more than this may have been cut at the 16-bit length field's limit, inside a picture. */
const NEARLY_FULL = 65_000;

// What becomes of the next payload.
/** It is skipped, until a unit start. */
const SKIPPING = 0;
/** It belongs to a packet that began with a unit start. */
const IN_PACKET = 1;
/** It belongs to a piece with no header: what follows a loss, or the length that a header stated. */
const IN_PIECE = 2;

/** Joins the PES packets of one PID. */
export class PesReader {
  stream: ElementaryStream;
  program: ProgramState;
  /** Set for video. */
  readonly #pace: PicturePace | undefined;
  readonly #nal: NalSyntax | undefined;
  readonly #host: PesHost;
  readonly #payloads = new PayloadList();
  readonly #slab = new Slab();
  #state = SKIPPING;
  /** The last payload was stuffed. Most muxers stuff only a packet's last one, which then shows that it is whole. */
  #stuffed = false;
  /** This muxer also stuffs in the middle of packets, so stuffing shows nothing. */
  #stuffsInside = false;
  /** Bytes are missing between the last packet and the next. */
  #afterLoss = false;
  /** Of the last header, for the pieces that have none; -1 until one has come. */
  #streamId = -1;
  /** What the transport packets said at the last unit start. */
  #opening: { randomAccess: boolean; mark: ClockMark; descriptors?: Descriptor[] };
  #nextDescriptors: Descriptor[] | undefined;
  /** PES_packet_length of the packet in progress, as far as it has come. */
  #length = 0;
  /** How much of that packet has been counted against the limit. */
  #held = 0;
  /** The size at which `#check` must look at it next. */
  #checkAt = 0;

  constructor(host: PesHost, stream: ElementaryStream, program: ProgramState) {
    this.#host = host;
    this.stream = stream;
    this.program = program;
    this.#pace = stream.kind === "video" ? new PicturePace() : undefined;
    this.#nal = framingOf(stream)?.nal;
    this.#opening = { randomAccess: false, mark: program.clock.mark, descriptors: undefined };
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
    const { mark } = this.program.clock;
    // A unit start with no start code, inside a packet that has not ended, is a false flag.
    const inside = !opensPes(window, start, end) && this.#payloads.size > 0 && !this.#looksWhole();
    if (inside && this.stream.kind !== "data") {
      this.#report("bad-pes", "a unit start has no PES header, and is ignored");
      return;
    }
    const duration = this.#pace?.next(this.#nal, window, start, end, this.#opening.mark.flagged !== mark.flagged);
    this.finish(inside, duration);
    this.#state = IN_PACKET;
    this.#opening = { randomAccess, mark, descriptors: this.#nextDescriptors };
    this.#nextDescriptors = undefined;
  }

  append(start: number, length: number, stuffed: boolean): void {
    if (this.#state === SKIPPING) return;
    this.#noteStuffing(stuffed);
    this.#payloads.add(start, length, 1, 0);
    if (this.#payloads.size >= this.#checkAt) this.#check(start, length);
    if (stuffed && this.#pace?.steady && this.#looksWhole() && !this.#length) this.finish(false, 0);
  }

  /** How many whole payloads `appendRun` can take before the packet must be looked at. */
  get room(): number {
    return ((this.#checkAt - this.#payloads.size - 1) / 184) | 0;
  }

  /** Takes `count` payloads that fill their packets. */
  appendRun(start: number, stride: number, count: number): void {
    this.#noteStuffing(false);
    this.#payloads.add(start, 184, count, stride);
  }

  /** Packets are missing here. What follows is kept as a piece of its own. */
  lose(): void {
    this.finish(this.#stated > this.#payloads.size || !this.#looksWhole());
    this.#afterLoss = true;
    this.#state = this.#streamId < 0 ? SKIPPING : IN_PIECE;
    this.#nextDescriptors = undefined;
  }

  /** The window is about to go. */
  spill(): void {
    this.#payloads.spill(this.#host.window);
  }

  /** The input, or the stream, ends. */
  end(): void {
    const { size } = this.#payloads;
    this.finish(this.#stated > size && !this.#looksWhole(), undefined, size, !this.#length && !this.#stuffed);
  }

  /** Video: one of the program's clocks reads `time`. A picture ends once they run on and nothing follows it. */
  tick(clock: number, time: number): void {
    const pending = this.#payloads.size > 0;
    const whole = pending ? this.#looksWhole() && !this.#length : this.#streamId >= 0 && !this.#afterLoss;
    if (!whole || !this.#pace!.quiet(clock, time)) return;
    if (pending) this.finish(false, 0);
    else {
      // The packet stated its length and is out already, so an empty piece says that its picture has ended.
      const pes = newRecord(this.stream.pid, this.#streamId, new Uint8Array(0));
      pes.continuation = true;
      pes.ending = { size: 0, duration: 0 };
      this.#host.deliver(pes, this.stream, this.program, this.#opening.mark);
    }
  }

  /**
   * Delivers the first `size` bytes of the packet in progress. A `duration` says that it ends a picture, which lasts
   * so long (0 if that is not known).
   */
  finish(truncated = false, duration?: number, size = this.#payloads.size, unterminated = false): void {
    const gathered = this.#payloads.size;
    if (!gathered) return;
    const host = this.#host;
    const { pid, kind } = this.stream;
    const { randomAccess, mark, descriptors } = this.#opening;
    const hasHeader = this.#state === IN_PACKET;
    const missing = this.#stated && this.#stated - size;
    const bytes = this.#payloads.take(host.window);
    const pes = newRecord(pid, bytes[3]!, bytes);
    const headerLength = hasHeader ? readPesEssentials(bytes, pes, gathered) : 0;
    const broken = hasHeader && !headerLength;
    pes.details = host.publisher?.readPesDetails(bytes, headerLength);
    pes.data = kernel().keep(bytes, Math.min(headerLength, size), size, host.link?.private ? this.#slab : undefined);
    if (this.#held) host.hold(-this.#held);
    this.#checkAt = this.#held = this.#length = 0;
    this.#state = IN_PIECE;
    this.#opening.descriptors = undefined;

    if (broken && !truncated) this.#report("bad-pes", "a PES packet has no valid header");
    if (missing && !truncated) this.#report("pes-length", `a PES packet differs from its stated length by ${-missing}`);
    // Frames further into a packet with a broken header are still good, so it comes out as a piece.
    if (!headerLength) pes.streamId = this.#streamId;
    if (pes.streamId < 0 || pes.streamId === PADDING_STREAM_ID) return;
    this.#streamId = pes.streamId;
    if (!headerLength) pes.continuation = true;
    else if (randomAccess) pes.randomAccess = true;
    if (duration !== undefined && pes.pts !== undefined) pes.ending = { size: pes.data.length, duration };
    if (this.#afterLoss || broken) pes.afterLoss = true;
    if (truncated || (missing > 0 && (kind === "data" || !(missing % UNSEEN_LOSS)))) pes.truncated = true;
    // Some muxers pad a picture with zeros instead of stuffing its last packet.
    if (unterminated && pes.data.at(-1)) pes.unterminated = true;
    this.#afterLoss = !!pes.truncated;
    const whole = host.deliver(pes, this.stream, this.program, mark, descriptors);
    if (whole && headerLength && !missing && !pes.afterLoss && !pes.truncated) host.reporter.recovered(pid);
  }

  /** The size that the header of the packet in progress states, or 0. */
  get #stated(): number {
    return this.#length && this.#payloads.size > 5 ? this.#length + 6 : 0;
  }

  #noteStuffing(stuffed: boolean): void {
    this.#stuffsInside ||= this.#stuffed && this.#payloads.size > 0;
    this.#stuffed = stuffed;
  }

  #looksWhole(): boolean {
    return this.#stuffed && !this.#stuffsInside;
  }

  /** Runs on the payloads that hold the length field, at the stated size, and at each step of growth. */
  #check(start: number, length: number): void {
    const { window } = this.#host;
    const { size } = this.#payloads;
    const before = size - length;
    if (this.#state === IN_PACKET && before < 6) {
      if (!before && length > 5) this.#length = uint16(window, start + 4);
      // The header is split over packets: the last two of its first six bytes remain.
      else
        for (let at = 0; at < Math.min(length, 6 - before); at++)
          this.#length = ((this.#length & 255) << 8) | window[start + at]!;
      if (size < 6) return;
    }
    const stated = this.#stated;
    if (stated > before && stated <= size) {
      // Audio and video may run on past a wrong length, until the next unit start. Only 0xFF is surely padding.
      const media = this.stream.kind !== "data";
      let padded = true;
      for (let at = stated - before; media && at < length; at++) padded &&= window[start + at] === 0xff;
      if (padded) {
        this.finish(false, stated < NEARLY_FULL && this.#pace?.steady ? 0 : undefined, stated);
        if (!media) this.#state = SKIPPING;
        return;
      }
    }
    if (size >= this.#held + HOLD_STEP) {
      this.#held += HOLD_STEP;
      if (!this.#host.hold(HOLD_STEP)) {
        this.finish(true);
        this.#state = SKIPPING;
        return;
      }
    }
    this.#checkAt = Math.min(this.#held + HOLD_STEP, stated > size ? stated : 1 << 30);
  }

  #report(code: "bad-pes" | "pes-length" | "limit-exceeded", message: string): void {
    this.#host.reporter.report(code, message, this.stream.pid, this.#host.offset);
  }
}
