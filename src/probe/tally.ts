import type { FrameEvent } from "../core/events.ts";
import type { Program, Track } from "../core/track.ts";
import { durationOf as frameDuration } from "../time/frame-measures.ts";
import { presentationTime } from "../time/rules.ts";
import { RunningTime } from "../time/running-time.ts";
import { SECOND } from "../time/ticks.ts";

/** Counts one track's frames, and the running time that they span. */
export class Tally {
  track: Track;
  frames = 0;
  keyFrames = 0;
  sections = 0;
  bytes = 0;
  /** The earliest PTS before the first jump. */
  startPts: number | undefined;
  #from = Infinity;
  /** Where the frames before the last one end, and the last one's running times. */
  #to = -Infinity;
  #last = { pts: -Infinity, dts: -Infinity, duration: 0 };
  #firstOffset: number | undefined;
  /** What closes a data track's jumps so far. */
  #dataOffset = 0;

  constructor(track: Track) {
    this.track = track;
  }

  get from(): number {
    return this.#from;
  }

  get #end(): number {
    return Math.max(this.#to, this.#last.pts + this.#last.duration);
  }

  get ticks(): number {
    return Math.max(0, this.#end - this.#from);
  }

  count(frame: FrameEvent): void {
    const { track, key, data, pts, untimed, discontinuity } = frame;
    this.track = track;
    this.frames++;
    this.keyFrames += +key;
    this.bytes += data.length;
    if (track.kind !== "data" || untimed) return;
    // Data is too sparse to take part in its program's decisions, so it goes by the demuxer's marks.
    if (discontinuity && this.startPts !== undefined) this.#dataOffset = this.#end - pts;
    this.place(frame, this.#dataOffset);
  }

  /** The frame's timestamps plus `offset` are its running time. */
  place(frame: FrameEvent, offset: number): void {
    const pts = presentationTime(frame);
    this.#firstOffset ??= offset;
    if (offset === this.#firstOffset) this.startPts = Math.min(this.startPts ?? pts, pts);
    this.#from = Math.min(this.#from, pts + offset);
    const last = this.#last;
    const dts = frame.dts + offset;
    // A picture's duration may reach to a timestamp that has since proved wild.
    this.#to = Math.max(this.#to, last.pts + Math.max(0, Math.min(last.duration, dts - last.dts)));
    this.#last = { pts: pts + offset, dts, duration: frameDuration(frame) };
  }
}

/** Times a stream's tallies by the clock that its MP4 would have. */
export class TallyClock {
  /** By track id. */
  readonly #tallies = new Map<number, Tally>();
  readonly #time = new RunningTime({
    place: (frame, offset) => this.#tallies.get(frame.track.id)!.place(frame, offset),
  });

  declare(program: Program): void {
    this.#time.declare(program);
  }

  /** Counts a frame in its track's tally. */
  add(tally: Tally, frame: FrameEvent): void {
    tally.count(frame);
    if (frame.track.kind === "data") return;
    this.#tallies.set(frame.track.id, tally);
    this.#time.push(frame);
  }

  /** Settles the times of the last frames. */
  flush(): void {
    this.#time.flush();
  }
}

export const secondsOf = (ticks: number) => Math.round((ticks / SECOND) * 1e6) / 1e6;

/** From the first track's start to the last one's end. Data counts only where there is no audio or video. */
export function durationOf(tallies: Tally[]): number {
  const timed = tallies.filter(({ startPts }) => startPts !== undefined);
  const media = timed.filter(({ track }) => track.kind !== "data");
  const counted = media.length ? media : timed;
  const end = Math.max(...counted.map(({ from, ticks }) => from + ticks));
  return secondsOf(Math.max(0, end - Math.min(...counted.map(({ from }) => from))));
}
