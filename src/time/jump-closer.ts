import type { Reporter } from "../core/diagnostics.ts";
import type { FrameEvent } from "../core/events.ts";
import { durationOf, MAX_DURATION, ticksOf } from "./frame-measures.ts";
import { EXACT, Lane } from "./lane.ts";
import { delayOf, JITTER, MAX_GAP, MAX_WAIT, paceOf, presentationTime, slidePause } from "./rules.ts";
import { SECOND, WRAP, wrap } from "./ticks.ts";

/** How long and how much a `JumpCloser` waits. Times are ticks. */
export interface CloserLimits {
  maxGap: number;
  maxWait: number;
  maxBufferBytes: number;
  /** For live output: a step is believed at once if no other track could disprove it, or if one bears it out. */
  hurried?: boolean;
  reporter?: Reporter;
}

export const DEFAULT_LIMITS: CloserLimits = { maxGap: MAX_GAP, maxWait: MAX_WAIT, maxBufferBytes: 1 << 25 };

/** Why a frame has a new offset: it is its track's first after a `jump` of video and audio alike, or it is `wild`. */
export type Ruling = "jump" | "wild";

/** Takes each track's frames in their order. A frame's timestamps plus `offset` are its running time. */
export interface CloserOutput {
  place(frame: FrameEvent, offset: number, key: number, ruling?: Ruling): void;
  /** Takes, in place of `place`, audio that repeats time which its track has already filled. */
  overlaps?(frame: FrameEvent, offset: number, key: number): void;
}

/**
 * What a frame's timestamp seems to be. A `gap` is a step forward that nothing bears out yet, so it may still prove
 * wild. A `jump` is anything that cannot be taken as it stands.
 */
type Verdict = "follows" | "gap" | "jump";

/** How far past a step, beyond the step's own size, another track has to go to show that it does not step too. */
const MARGIN = SECOND / 5;
/** How much media one wild timestamp may misplace: that of a whole PES packet. */
const WILD_LENGTH = SECOND / 2;

/**
 * Turns the timestamps of one program's audio and video into a running time with no jumps. A track that steps is
 * held until the others have shown whether they step too, so that a jump is closed by one offset for all of them.
 * Tracks are told apart by keys of the caller's choosing, so a track that replaces another can carry on from it.
 */
export class JumpCloser {
  readonly #limits: CloserLimits;
  readonly #output: CloserOutput;
  readonly #byKey = new Map<number, Lane>();
  readonly #lanes: Lane[] = [];
  #holding = false;
  /** The offset of the last jump that the program as a whole made, which a new track starts with. */
  #offset = 0;
  /** The first and the latest decoding time of any track. */
  #start = 0;
  #front = 0;

  constructor(limits: CloserLimits, output: CloserOutput) {
    this.#limits = limits;
    this.#output = output;
  }

  /**
   * Sets the first offset from the first frames of the tracks that are known, in their order of arrival, and gives the
   * running time at which presentation starts. `origin` is the timestamp of time 0: by default the earliest one.
   */
  start(firsts: [key: number, frame: FrameEvent][], origin?: number): number {
    const { maxGap } = this.#limits;
    const near = firsts.filter(([, { dts }]) => Math.abs(dts - firsts[0]![1].dts) < maxGap);
    const shown = Math.min(...near.map(([, frame]) => presentationTime(frame, maxGap)));
    const start = Math.min(shown, ...near.map(([, { dts }]) => dts));
    let time = start - (origin ?? start);
    // A piece from after the wrap knows nothing of it, and a first DTS may lie just before the wrap and the origin.
    if (time < -60 * SECOND) time = wrap(time);
    if (time > WRAP - SECOND && time < WRAP) time -= WRAP;
    this.#offset = time - start;
    this.#start = this.#front = time;
    for (const [key, frame] of near) this.#laneOf(key, frame).end = frame.dts + this.#offset;
    // A track on another clock may join at the very start.
    return near.length < firsts.length ? time : shown + this.#offset;
  }

  push(key: number, frame: FrameEvent): void {
    const lane = this.#laneOf(key, frame);
    if (!lane.head && this.#judge(lane, frame) === "follows") this.#advance(lane, frame, lane.offset);
    else {
      lane.hold.push(frame);
      if (lane.hold.frames.length === 1) this.#beginHold(lane);
      this.#holding = true;
    }
    if (!this.#holding) return;
    const share = ticksOf(frame) / (this.#lanes.length - 1);
    for (const other of this.#lanes) if (other !== lane && other.head) other.hold.waited += share;
    this.#settle(false);
  }

  flush(): void {
    this.#settle(true);
  }

  #laneOf(key: number, { track }: FrameEvent): Lane {
    let lane = this.#byKey.get(key);
    if (!lane) {
      lane = new Lane(key, track.kind === "video", this.#offset);
      this.#byKey.set(key, lane);
      this.#lanes.push(lane);
    }
    return lane;
  }

  #isQuiet({ last, end }: Lane): boolean {
    return !last || end < this.#front - this.#limits.maxWait;
  }

  #isAlone(lane: Lane): boolean {
    return this.#lanes.every((other) => other === lane || this.#isQuiet(other));
  }

  /** Judges a track's next frame. If the frame fits another track's offset, its own track takes that up. */
  #judge(lane: Lane, frame: FrameEvent): Verdict {
    const { last, offset, end } = lane;
    const time = frame.dts + offset;
    const error = Math.abs(time - end);
    const paced =
      !lane.video || time - lane.time < (lane.step < JITTER ? lane.step + JITTER : paceOf(lane.step)) || !last;
    const rises = time > lane.time;
    // A muxer marks each picture of a long slide show as a jump, to save sending clock references in between.
    const slide = lane.video && rises && time - lane.time <= slidePause(lane.step);
    const marked = frame.discontinuity && error >= EXACT && !(slide && lane.step < Infinity && this.#isAlone(lane));
    if (error < JITTER && paced && rises && !marked && !this.#joinsStep(lane, frame, error)) return "follows";

    const { maxGap, maxWait } = this.#limits;
    const front = this.#front;
    const limit = Math.max(front, end) + maxGap;
    const earliest = last ? Math.max(end - SECOND, front - maxGap - maxWait) : front - maxGap;
    const fits = (other: Lane) =>
      other.offset !== offset && frame.dts + other.offset > earliest && frame.dts + other.offset < limit;
    const leader = this.#lanes.find(fits);
    if (leader) {
      lane.offset = leader.offset;
      return "follows";
    }
    if (this.#isQuiet(lane) && time > front - (last ? maxWait : maxGap) && time < limit && rises) return "follows";
    if (!last || !rises || marked || this.#joinsStep(lane, frame, error)) return "jump";
    const alone = this.#isAlone(lane);
    if (!(slide && alone) && time >= limit + (last.still || frame.afterPause ? MAX_DURATION : 0)) return "jump";
    const believed = this.#limits.hurried && (alone || time < front + JITTER);
    return believed || (lane.video && paced) ? "follows" : "gap";
  }

  /** Whether a step that would pass by itself comes together with another track's jump, and so is a part of it. */
  #joinsStep(lane: Lane, { dts }: FrameEvent, error: number): boolean {
    if (!this.#holding || error < EXACT) return false;
    return this.#lanes.some((other) => {
      const { head } = other;
      if (other === lane || !head || !other.last) return false;
      const distance = Math.abs(head.dts - dts);
      if (other.video && other.errorOf(head) <= -JITTER) return distance < SECOND;
      return head.discontinuity && distance < Math.min(error, SECOND);
    });
  }

  #beginHold(lane: Lane): void {
    const front = this.#front;
    // Tracks that start within a second of each other, on different clocks, are taken to start together.
    if (this.#isQuiet(lane)) lane.end = !lane.last && front < this.#start + SECOND ? this.#start : front;
    const slight = Math.abs(lane.errorOf(lane.head!)) < JITTER;
    lane.hold.place = slight ? lane.time : Math.max(front, lane.time);
  }

  #advance(lane: Lane, frame: FrameEvent, offset: number, ruling?: Ruling): void {
    const time = frame.dts + offset;
    if (lane.last && time > lane.time) lane.step = time - lane.time;
    lane.last = frame;
    lane.time = time;
    lane.end = time + durationOf(frame);
    lane.shown = Math.max(lane.shown, presentationTime(frame, this.#limits.maxGap) + offset);
    this.#front = Math.max(this.#front, time);
    this.#output.place(frame, offset, lane.key, ruling);
  }

  /** Places a track's first held frame. */
  #release(lane: Lane, ruling?: Ruling, offset = lane.offset): void {
    this.#advance(lane, lane.hold.shift(), offset, ruling);
    if (lane.head) lane.hold.place = Math.max(this.#front, lane.time);
  }

  /** Lets held frames go for as long as there is no use in waiting. */
  #settle(final: boolean): void {
    const { maxWait, maxBufferBytes, hurried } = this.#limits;
    for (;;) {
      const held = this.#lanes.filter(({ head }) => head);
      this.#holding = held.length > 0;
      if (!this.#holding) return;
      const overdue =
        final || held.some(({ hold }) => Math.max(hold.length, hold.waited) > maxWait || hold.bytes > maxBufferBytes);
      // Frames go in order of time.
      held.sort((a, b) => a.head!.dts + a.offset - b.head!.dts - b.offset);
      if (held.some((lane) => this.#releaseAlone(lane, overdue))) continue;
      const jumpers = held.filter((lane) => this.#judge(lane, lane.head!) === "jump");
      const others = this.#lanes.filter((lane) => !jumpers.includes(lane) && !this.#isQuiet(lane));
      const awaited = (other: Lane) => jumpers.every((lane) => other.time < lane.hold.place + marginOf(lane));
      const mayBeWild = !hurried && jumpers.some((lane) => !this.#isLasting(lane));
      if (!jumpers.length || (!overdue && (mayBeWild || others.some(awaited)))) return;
      this.#decide(jumpers, others);
    }
  }

  /** Whether a track has gone on after its step for long enough to show that the timestamp was not wild. */
  #isLasting({ hold, video }: Lane): boolean {
    return hold.frames.length > 1 && (hold.length > WILD_LENGTH || (video && !!this.#limits.hurried));
  }

  /** Places those held frames of a track that need no decision of the program's. Gives whether there were any. */
  #releaseAlone(lane: Lane, overdue: boolean): boolean {
    const verdict = this.#judge(lane, lane.head!);
    const wild = verdict === "follows" ? 0 : lane.wildCount();
    if (wild) {
      this.#report([lane]);
      for (let left = wild; left; left--)
        this.#release(lane, "wild", Math.round(lane.expectedAt(0, 0) - lane.head!.dts));
    }
    const goes = wild > 0 || verdict === "follows" || (verdict === "gap" && (overdue || this.#isLasting(lane)));
    if (goes) this.#release(lane);
    return goes;
  }

  /** Decides for the program what the steps of `jumpers` are. `others` are the tracks that are live and did not step. */
  #decide(jumpers: Lane[], others: Lane[]): void {
    const { maxGap } = this.#limits;
    const goneOn = others.filter((other) => jumpers.some(({ hold }) => other.time > hold.place));
    const together = jumpers.some(({ video }) => video) && jumpers.some(({ video }) => !video);
    const offsets = jumpers.map((lane) => this.#closingOffset(lane));
    const remedies = jumpers.map((lane, index) => this.#remedy(lane, offsets[index]!, together, goneOn.length > 0));
    const closing = jumpers.filter((_, index) => remedies[index] === "close");
    if (closing.length) this.#report(closing);
    for (const lane of closing) {
      const own = offsets[jumpers.indexOf(lane)]!;
      // The least offset at which no track overlaps. A track on a clock of its own keeps its own.
      const offset = Math.max(...offsets.filter((each) => each - own <= maxGap));
      const near = Math.abs(own - lane.offset) < maxGap;
      // Pictures cannot be left out, so the tracks that went on make room for them.
      if (near) for (const other of goneOn) if (other.offset === lane.offset) other.offset = offset;
      if (near || !goneOn.length) this.#offset = offset;
      lane.offset = offset;
    }
    for (const [index, lane] of jumpers.entries()) {
      if (remedies[index] === "leave out") this.#leaveOutOverlap(lane);
      else this.#release(lane, together && remedies[index] === "close" ? "jump" : undefined);
    }
  }

  /**
   * What to do about a track's step, which `offset` would close. `together` says that video and audio both stepped,
   * and `passed` that some other track went on without a step.
   */
  #remedy(lane: Lane, offset: number, together: boolean, passed: boolean): "keep" | "close" | "leave out" {
    const overlap = offset - lane.offset;
    // If another track went on, so did the clock, and a near step is a gap, jitter or an overlap.
    const sameClock = passed && Math.abs(overlap) < this.#limits.maxGap;
    if (together) return sameClock && overlap < -JITTER ? "keep" : "close";
    if (sameClock) return overlap < JITTER ? "keep" : lane.video ? "close" : "leave out";
    const slight = Math.abs(overlap) < JITTER && !lane.head!.discontinuity;
    return slight || (!lane.last && this.#startsApart(lane)) ? "keep" : "close";
  }

  /** Whether a track that starts far from the others does so on their clock: it is not interleaved with them. */
  #startsApart({ head, hold, offset }: Lane): boolean {
    const { maxGap, maxWait } = this.#limits;
    const time = head!.dts + offset;
    return hold.waited < SECOND / 2 && time >= this.#start && time < this.#front + maxGap + 4 * maxWait;
  }

  #leaveOutOverlap(lane: Lane): void {
    this.#limits.reporter?.report("frames-left-out", "left out audio that overlaps", lane.head!.track.pid);
    for (let last = -Infinity; lane.head && lane.head.dts > last && lane.errorOf(lane.head) < -EXACT; ) {
      const frame = lane.hold.shift();
      last = frame.dts;
      this.#output.overlaps?.(frame, lane.offset, lane.key);
    }
  }

  /** The least offset that puts a track's held frames after those that it has placed. */
  #closingOffset({ head, last, end, shown, video }: Lane): number {
    let time = end;
    // New pictures may be reordered less than the old, and must not be shown before them.
    if (last && video && head!.key) {
      time = Math.max(end, shown + Math.min(durationOf(last), JITTER) - (delayOf(head!, this.#limits.maxGap) ?? 0));
    }
    return Math.round(time - head!.dts);
  }

  /** The demuxer has reported the jumps that it marked. */
  #report(lanes: Lane[]): void {
    if (lanes.some(({ head }) => head!.discontinuity)) return;
    const { dts, track } = lanes[0]!.head!;
    this.#limits.reporter?.report("time-jump", `closed an unmarked jump to ${dts}`, track.pid);
  }
}

/** A track's first frame has no step to go by. */
const marginOf = (lane: Lane) => (lane.last ? MARGIN + Math.abs(lane.errorOf(lane.head!)) : SECOND);
