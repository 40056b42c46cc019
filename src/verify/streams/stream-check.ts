import type { ProgramBuffer } from "../../buffers/program.ts";
import type { StreamBuffers } from "../../buffers/transport.ts";
import { STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import { Reporter } from "../../core/diagnostics.ts";
import type { DiagnosticCode } from "../../core/errors.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Codec, ElementaryStream } from "../../core/track.ts";
import { type Framer, TrackOutput } from "../../demux/frames/framer.ts";
import { SECOND } from "../../time/ticks.ts";
import type { PidFindings, Place } from "../findings.ts";
import type { StreamPath } from "../model/stream-path.ts";
import type { Delivery } from "../model/unit.ts";
import { exceeds } from "../time-base.ts";
import { CodecCheck } from "./codec-check.ts";
import { PresentationCheck } from "./presentation-check.ts";

/** What a waiting PES packet counts as against the memory limit. */
const MARK_COST = 256;

/** What held where a PES packet began. */
export interface PesOrigin extends Place {
  epoch: number;
  /** As the tables declared it then. */
  stream: ElementaryStream;
  /** The P-STD buffer size in force. */
  bufferSize?: number | undefined;
}

/** A PES packet without its bytes. Positions count the stream's payload bytes. */
export interface PesMark extends PesOrigin, Pick<PesEvent, "pts" | "dataAlignment" | "randomAccess" | "afterLoss"> {
  start: number;
  end: number;
  trickMode: boolean;
  /** Its times repeat or go back on those of the packet before, which has been reported. */
  misordered: boolean;
}

/** What a stream's own headers ask of either decoder. The parts that its level does not give are absent. */
export interface Requirements {
  transport: StreamBuffers | undefined;
  program: ProgramBuffer | undefined;
  maxDelay: number;
  lowDelay: boolean;
}

/** What the container gives the check of one stream. */
export interface StreamContext {
  readonly findings: PidFindings;
  readonly path: StreamPath;
  /** Whether there is a table that could hold descriptors. A program stream needs none. */
  hasTable(): boolean;
  /** hrd_management_valid_flag has no meaning here (H.222.0 2.6.67). */
  readonly leakOnly?: boolean;
  /** The buffers of the container's model. */
  buffers(requirements: Requirements, mark: PesMark): StreamBuffers | undefined;
}

/** One picture or audio frame, as far as all codecs are alike. */
export interface CodedUnit {
  /** As its bytes say. */
  codec: Codec;
  start: number;
  end: number;
  pts: number;
  dts: number;
  damaged: boolean;
  /** Bytes that are no frame come before it. */
  afterJunk?: boolean;
  /** Zeros ahead of its first start code, which may stay in the packet before. */
  zeros: number;
  /** Decoding can start here (H.222.0 2.4.3.5). Absent where the standard defines no such point. */
  accessPoint: boolean | undefined;
  /** The alignment type that a PES packet breaks if its payload starts so far into the unit, or 0. */
  misalignment(at: number): number;
}

/** Where a unit stands among the PES packets. */
export interface Carriage {
  /** The packet that it starts in. */
  mark: PesMark;
  /** A packet carries its PTS. */
  stamped: boolean;
  /** Bytes before it are missing, or the clock has jumped. */
  follows: "unit" | "loss" | "jump";
  /** Of its times. Absent until a PTS has come after a loss. */
  epoch: number | undefined;
}

/** Frames one audio or video stream, checks its PES packets against the frames, and feeds the buffer model. */
export abstract class StreamCheck {
  /** The latest decoding time that a PES header gave, and its step from the one before. */
  lastDts = -Infinity;
  lastStep = 0;
  readonly codec: CodecCheck;
  protected abstract readonly framer: Framer;
  protected readonly context: StreamContext;
  protected readonly output: TrackOutput;
  protected readonly presentation: PresentationCheck;
  /** From the packet in which the next unit may start. */
  #marks: PesMark[] = [];
  #position = 0;
  #lastPts = 0;
  #pesEpoch: number | undefined;
  #unitEpoch: number | undefined;
  /** Where the last unit ended, unless a loss followed. */
  #framed: number | undefined;
  #anyUnit = false;

  constructor(stream: ElementaryStream, context: StreamContext) {
    this.context = context;
    this.codec = new CodecCheck(stream, context.findings);
    this.presentation = new PresentationCheck(context.findings);
    const reporter: Reporter = new Reporter({
      onDiagnostic: ({ code }) => {
        reporter.recovered(stream.pid);
        this.diagnose(code, this.#marks[0]!);
      },
    });
    this.output = new TrackOutput(() => {}, reporter, true);
    this.output.declare(stream, 0);
  }

  get held(): number {
    return this.framer.held + this.#marks.length * MARK_COST;
  }

  /** The position after the last payload byte. */
  get position(): number {
    return this.#position;
  }

  /** Takes a packet whose times are on the program's time base. */
  push(pes: PesEvent, origin: PesOrigin): void {
    const { pts, dataAlignment, randomAccess, afterLoss } = pes;
    if (!pes.data.length && !afterLoss && !pes.truncated) return;
    const start = this.#position;
    this.#position += pes.data.length;
    const trickMode = !!pes.trickMode;
    pes.discontinuity = pts !== undefined && origin.epoch !== (this.#pesEpoch ?? origin.epoch);
    const misordered = pts !== undefined && !this.#checkOrder(pts, pes.dts ?? pts, origin);
    this.codec.push(pes, origin);
    if (this.codec.contradicted) {
      this.cut(true);
      return;
    }
    const end = this.#position;
    this.#marks.push({ ...origin, start, end, pts, dataAlignment, randomAccess, afterLoss, trickMode, misordered });
    this.output.stream.descriptors = origin.stream.descriptors;
    this.framer.push(pes);
    this.afterFraming();
  }

  /** Lets go of all that is held. With `truncated`, the last unit may lack its end. */
  cut(truncated: boolean): void {
    this.framer.flush(truncated);
    this.afterFraming();
    this.#marks = [];
    this.#framed = this.#unitEpoch = undefined;
    this.context.path.settle(this.#position);
  }

  /** The stream ends. */
  finish(): void {
    this.cut(false);
    this.presentation.finish();
    this.codec.finish();
  }

  protected afterFraming(): void {}

  /** Takes what the framer reports, with the first packet that it has not finished with. */
  protected diagnose(code: DiagnosticCode, place: Place): void {
    const { findings } = this.context;
    if (code === "codec-mismatch") findings.violation("stream-type", place);
    if (code === "bad-bitstream") findings.notChecked("some pictures", "their headers cannot be read");
  }

  /** Follows the times as the headers carry them, before the framer repairs any. Gives whether they are in order. */
  #checkOrder(pts: number, dts: number, origin: PesOrigin): boolean {
    const step = origin.epoch === this.#pesEpoch ? dts - this.lastDts : undefined;
    // The way back from a wild timestamp is no second fault.
    const back = -(step ?? 1) - (exceeds(this.lastStep, STILL_PICTURE_DELAY) ? this.lastStep : 0);
    const repeated = step !== undefined && pts === this.#lastPts;
    if (back >= 0) this.context.findings.violation("dts-order", origin, { back: back / SECOND });
    else if (repeated) this.context.findings.violation("pts-repeated", origin);
    this.#lastPts = pts;
    this.lastStep = step ?? 0;
    this.lastDts = dts;
    this.#pesEpoch = origin.epoch;
    return back < 0 && !repeated;
  }

  /** Finds a unit's packets, and checks their indicators against it. */
  protected carry(unit: CodedUnit): Carriage {
    const { findings } = this.context;
    const marks = this.#marks;
    let carrier: PesMark | undefined;
    let stamp: PesMark | undefined;
    const framed = this.#framed ?? 0;
    const lost =
      this.#framed === undefined ||
      !!unit.afterJunk ||
      marks.some(({ start, afterLoss }) => afterLoss && start >= framed && start < unit.end);
    let done = 0;
    for (const mark of marks) {
      if (mark.start >= unit.end) break;
      const fresh = mark.start >= framed;
      if (mark.end > unit.start + unit.zeros) {
        carrier ??= mark;
        // The framer replaces a timestamp that repeats the last, but the packet still has one.
        if (mark.pts === unit.pts || (fresh && mark.misordered)) stamp ??= mark;
      }
      const judged = !unit.damaged && mark.end > mark.start && !(lost && mark.start < unit.start);
      const type = judged && fresh && mark.dataAlignment && unit.misalignment(mark.start - unit.start);
      if (type) findings.violation("alignment", mark, { type });
      if (!judged || (mark === carrier && (unit.accessPoint ?? true) && stamp)) mark.randomAccess = false;
      if (mark.end > unit.end) break;
      if (mark.randomAccess) findings.violation("random-access", mark);
      done++;
    }
    marks.splice(0, done);
    this.codec.frame(unit.codec, carrier!);
    const jumped = stamp && stamp.epoch !== this.#unitEpoch;
    this.#unitEpoch = stamp?.epoch ?? (lost && this.#anyUnit ? undefined : this.#unitEpoch);
    this.#framed = unit.end;
    this.#anyUnit = true;
    const follows = lost ? "loss" : jumped ? "jump" : "unit";
    return { mark: carrier!, stamped: !!stamp, follows, epoch: this.#unitEpoch };
  }

  /** Hands a unit to the buffer model. */
  protected model(unit: CodedUnit, { mark, epoch }: Carriage, needs?: Requirements, delivery?: Delivery): void {
    const { context } = this;
    if (epoch === undefined) context.findings.notChecked("buffers, for some frames", "no PTS came before them");
    const buffers = needs && epoch !== undefined ? context.buffers(needs, mark) : undefined;
    context.path.addUnit({
      start: unit.start,
      end: unit.end,
      dts: unit.dts,
      epoch: epoch ?? 0,
      // H.222.0 2.4.2.6 and 2.5.2.3 let pictures be late in trick modes too.
      buffers: buffers && { ...buffers, maxDelay: needs!.maxDelay, lowDelay: needs!.lowDelay || mark.trickMode },
      delivery,
    });
  }
}
