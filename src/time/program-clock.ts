import type { Reporter } from "../core/diagnostics.ts";
import type { PesEvent } from "../core/events.ts";
import type { ElementaryStream } from "../core/track.ts";
import { MAX_GAP, paceOf, slidePause, stepsBack } from "./rules.ts";
import { SECOND, unwrap } from "./ticks.ts";

/** The state of the clock references when a PES packet began. */
export interface ClockMark {
  /** Counts the jumps that the stream flagged. */
  readonly flagged: number;
  /** The time that the references have counted off without a jump. */
  readonly elapsed: number;
}

interface StreamTime {
  dts: number;
  /** From the packet before; Infinity until there are two. */
  step: number;
  /** The same, even if it was a jump. */
  rawStep: number;
  mark: ClockMark;
  jumps: number;
}

/** The longest that all of a program's several streams may pause at once, if its clock references pause too. */
const SHARED_PAUSE = 1.5 * SECOND;

/** One program's time: unwraps its timestamps, and tells a jump of the clock from a gap in one stream. */
export class ProgramClock {
  mark: ClockMark = { flagged: 0, elapsed: 0 };
  /** How many audio and video streams the program has. */
  mediaStreams = 0;
  readonly #streams = new Map<number, StreamTime>();
  #reference: number | undefined;
  #lastDts: number | undefined;
  /** The furthest that any stream has come since the last jump. */
  #furthest = -Infinity;
  /** Where the last stream to start or to jump landed. */
  #landing = -Infinity;
  #jumps = 0;

  /** The latest decoding time, or else clock reference. */
  get now(): number | undefined {
    return this.#lastDts ?? this.#reference;
  }

  /** Takes the 90 kHz part of a PCR or SCR. */
  reference(base: number, flagged: boolean): void {
    const previous = this.#reference ?? base;
    const step = unwrap(base, previous) - previous;
    const steady = !flagged && step > 0 && step < SECOND;
    this.mark = { flagged: this.mark.flagged + +flagged, elapsed: this.mark.elapsed + (steady ? step : 0) };
    this.#reference = base;
  }

  /** Unwraps the packet's times and marks it if the clock jumped. `mark` is from when the packet began. */
  stamp(pes: PesEvent, stream: ElementaryStream, mark: ClockMark, reporter: Reporter): void {
    if (pes.pts === undefined) {
      if (this.now !== undefined) pes.time = this.now;
      return;
    }
    const carried = pes.dts ?? pes.pts;
    const dts = unwrap(carried, this.#lastDts ?? carried);
    pes.pts = unwrap(pes.pts, dts);
    if (pes.dts !== undefined) pes.dts = dts;
    // Data streams are sparse and their times often wild, so they follow the clock and do not steer it.
    const media = stream.kind !== "data";
    if (media || !this.mediaStreams) this.#lastDts = dts;

    let last = this.#streams.get(stream.id);
    if (!last) {
      if (media) this.#landing = dts;
      last = { dts, step: Infinity, rawStep: Infinity, mark, jumps: this.#jumps };
      this.#streams.set(stream.id, last);
    }
    const step = dts - last.dts;
    const flagged = mark.flagged !== last.mark.flagged;
    const following = last.jumps !== this.#jumps;
    const jumped = media ? flagged || this.#isJump(pes, stream, last, step, mark) : flagged || following;
    if (jumped) pes.discontinuity = true;
    if (jumped && media) this.#landing = dts;
    if (jumped && media && !following) {
      this.#jumps++;
      this.#furthest = dts;
      if (!flagged)
        reporter.report("time-jump", `the clock jumps by ${(step / SECOND).toFixed(3)} s unflagged`, pes.pid);
    }
    if (jumped || Math.abs(dts - this.#furthest) < 2 * SECOND) last.jumps = this.#jumps;
    if (media && last.jumps === this.#jumps) this.#furthest = Math.max(this.#furthest, dts);
    // A jump says nothing of the stream's pace, unless the same step comes twice running.
    if (step > 0 && (!jumped || Math.abs(step - last.rawStep) < SECOND)) last.step = step;
    last.rawStep = step;
    last.dts = dts;
    last.mark = mark;
  }

  #isJump(pes: PesEvent, stream: ElementaryStream, last: StreamTime, step: number, mark: ClockMark): boolean {
    const video = stream.kind === "video";
    const following = last.jumps !== this.#jumps;
    if (step < 0) {
      // A DTS that equals its PTS may be a copy of it, and so be in coding order too.
      const unordered = video && (pes.dts ?? pes.pts) === pes.pts;
      // Once another stream has jumped, a step back that would pass for jitter is this stream's part of that jump.
      return stepsBack(step, unordered) || (following && !unordered);
    }
    // Time that the clock references or another stream lived through is a gap. Alone, a stream may pause for long.
    const unexplained = step - (mark.elapsed - last.mark.elapsed);
    const alone = this.mediaStreams < 2;
    const pause = following ? 0 : alone ? Math.max(MAX_GAP, video ? slidePause(last.step) : 0) : SHARED_PAUSE;
    if (unexplained <= Math.max(last.step === Infinity ? MAX_GAP : paceOf(last.step), pause)) return false;
    const livedThrough = last.dts > this.#landing - MAX_GAP && last.dts + step <= this.#furthest + SECOND;
    return following || !livedThrough;
  }
}
