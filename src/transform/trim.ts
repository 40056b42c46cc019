import { mp4MappingOf } from "../codecs/tables/mp4.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { checkOptions, integerOption, numberOption } from "../core/options.ts";
import type { Link } from "../stream/link.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";
import { EventTimer, type ProgramMoment } from "../time/event-timer.ts";
import { durationOf } from "../time/frame-measures.ts";
import { MAX_WAIT } from "../time/rules.ts";
import { SECOND, unwrap } from "../time/ticks.ts";
import { sizeOf } from "../time/timed-queue.ts";

/** The options of `trim`. Seconds count from the first frame's presentation, with jumps of the clock closed. */
export interface TrimOptions {
  /** The output starts at the last key frame at or before this time. Default: 0. */
  start?: number | undefined;
  /** Frames that are decoded at or after this time are left out. Default: the input's end. */
  end?: number | undefined;
  /** The number of the program whose times and key frames count. Default: the first that has video or audio. */
  program?: number | undefined;
  /** What `openTs` gave, if the events come from its `streamFrom(start)`. Seconds then count from the file's start. */
  file?: { readonly programNumber: number; ptsAt(seconds: number): number } | undefined;
}

/** A first frame further than this from the time that was sought is on the other side of a jump. */
const SAME_CLOCK = 600 * SECOND;
/** The most that is held from a key frame up to the start. */
const MAX_HELD_BYTES = 1 << 28;

export const pastTheEnd = (duration: number) =>
  new MpegError("no-media", `the start is past the input's end at ${duration.toFixed(3)} s`);

const isDeclaration = ({ type }: MpegEvent) => type === "program" || type === "track";
const isAudio = (event: MpegEvent) => event.type === "frame" && event.track.kind === "audio";

/**
 * Cuts one program by time, from a key frame of its leading track (its video, or else its audio).
 * Everything else is cut at the same places in the multiplex.
 */
class Trimmer implements Core<MpegEvent> {
  readonly #start: number;
  readonly #end: number;
  readonly #file: TrimOptions["file"];
  readonly #emit: Emit<MpegEvent>;
  readonly #link: Link;
  readonly #timer: EventTimer;
  /** By track id: where the last frame of each of the program's tracks ends, in decoding time. */
  readonly #reached = new Map<number, number>();
  /** The video tracks that have had a key frame in the output, and its PTS while pictures can still lead it. */
  readonly #entered = new Map<number, number>();
  /** The running time of the input's start, and of the key frame that the output starts with. */
  #zero = Infinity;
  #entry = -Infinity;
  #leaderId: number | undefined;
  #leaderEnded = false;
  /** Events since the last key frame, until the start has passed. */
  #held: ProgramMoment[] | undefined;
  #heldBytes = 0;

  constructor(options: TrimOptions, emit: Emit<MpegEvent>, link: Link) {
    checkOptions(options);
    const start = numberOption("start", options.start, 0, 0, Number.MAX_SAFE_INTEGER);
    const end = numberOption("end", options.end, Infinity, 0);
    if (end <= start) throw new RangeError(`end must be later than ${start}, not ${end}`);
    this.#start = Math.round(start * SECOND);
    this.#end = Math.round(end * SECOND);
    this.#file = options.file;
    this.#emit = emit;
    this.#link = link;
    this.#held = start ? [] : undefined;
    const program = integerOption("program", options.program, options.file?.programNumber, 0, 0xffff);
    this.#timer = new EventTimer(program, (timed) => this.#take(timed));
  }

  push(event: MpegEvent): void {
    if (!this.#link.ended) this.#timer.push(event);
  }

  flush(): void {
    this.#timer.flush();
    if (!this.#reached.size) throw new MpegError("no-media", "trimming needs audio or video in a known codec");
    if (!this.#held) return;
    const duration = Math.max(0, Math.max(...this.#reached.values()) - this.#zero);
    if (duration <= this.#start && !this.#file) throw pastTheEnd(duration / SECOND);
    this.#release();
  }

  #take(timed: ProgramMoment): void {
    if (this.#link.ended) return;
    const { event, pts, dts, leads } = timed;
    if (event.type === "frame" && dts !== undefined) this.#measure(event, timed);
    const held = this.#held;
    if (!held) {
      if (this.#admits(timed)) this.#emit(event);
      return;
    }
    const start = this.#zero + this.#start;
    if (leads && (event as FrameEvent).key && pts! <= start) {
      this.#entry = pts!;
      this.#held = held.filter((old) => isDeclaration(old.event) || (isAudio(old.event) && old.pts! >= pts! - SECOND));
      this.#heldBytes = 0;
    }
    this.#held!.push(timed);
    this.#heldBytes += sizeOf(event);
    if (this.#heldBytes > MAX_HELD_BYTES) {
      this.#held = held.filter((old) => isDeclaration(old.event));
      this.#heldBytes = 0;
    }
    // The leading track may end before the others do.
    if (dts! > start + (leads ? 0 : MAX_WAIT)) this.#release();
  }

  #measure(frame: FrameEvent, { pts, dts, leads }: ProgramMoment): void {
    if (!this.#file) this.#zero = Math.min(this.#zero, pts!);
    else if (!this.#reached.size) {
      const ahead = unwrap(this.#file.ptsAt(this.#start / SECOND), frame.dts) - frame.dts;
      this.#zero = (Math.abs(ahead) < SAME_CLOCK ? dts! + ahead : pts!) - this.#start;
    }
    if (leads) this.#leaderId = frame.track.id;
    this.#reached.set(frame.track.id, dts! + durationOf(frame));
  }

  #release(): void {
    const held = this.#held!;
    this.#held = undefined;
    for (const timed of held) if (this.#admits(timed)) this.#emit(timed.event);
  }

  #admits({ event, pts, dts, leads }: ProgramMoment): boolean {
    if (event.type !== "frame") return !this.#leaderEnded;
    const end = this.#zero + this.#end;
    // Decoding order has to stay whole, so video ends by its decoding time.
    if (dts! >= end) {
      this.#leaderEnded ||= !!leads;
      this.#link.ended ||= dts! > end + MAX_WAIT || [...this.#reached.values()].every((reached) => reached >= end);
      return false;
    }
    if (pts === undefined && this.#leaderEnded) return false;
    if (event.track.kind !== "video") return !(pts! + event.duration <= this.#entry);
    return !this.#start || this.#isDecodable(event);
  }

  #isDecodable(picture: FrameEvent): boolean {
    const entered = this.#entered;
    const { track, key, pts, discontinuity, temporalId, leading } = picture;
    if (entered.has(track.id) ? key || discontinuity : key)
      entered.set(track.id, entered.has(track.id) ? -Infinity : pts);
    // A temporal subset has no key frames of its own.
    const entry = entered.get(track.id) ?? (temporalId ? entered.get(this.#leaderId!) : undefined);
    // A leading picture stays if later pictures may refer to it.
    return entry !== undefined && (pts >= entry || (!!leading && !!mp4MappingOf(track)?.isReference?.(picture)));
  }
}

/**
 * Keeps the events from the last key frame at or before `start`, up to `end`, where it cancels its source.
 * Timestamps stay as they are.
 *
 * @example
 * events.pipeThrough(trim({ start: 60, end: 90 })).pipeThrough(fmp4Mux());
 */
export function trim<Own = never>(options: TrimOptions = {}): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage((emit, link) => new Trimmer(options, emit, link));
}
