import type { FrameEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";

/** Counts one track's frames, and the time that they span with jumps closed. */
export class Tally {
  track: Track;
  frames = 0;
  keyFrames = 0;
  sections = 0;
  bytes = 0;
  startPts: number | undefined;
  /** The ticks before the last jump, and the extent of the frames since. */
  #earlier = 0;
  #from = Infinity;
  #to = -Infinity;
  #jumped = false;

  constructor(track: Track) {
    this.track = track;
  }

  get ticks(): number {
    return this.#earlier + Math.max(0, this.#to - this.#from);
  }

  add({ track, pts, duration, key, discontinuity, untimed, data }: FrameEvent): void {
    this.track = track;
    this.frames++;
    this.keyFrames += +key;
    this.bytes += data.length;
    if (untimed) return;
    if (discontinuity) {
      this.#earlier = this.ticks;
      this.#from = Infinity;
      this.#to = -Infinity;
      this.#jumped = true;
    }
    this.#from = Math.min(this.#from, pts);
    this.#to = Math.max(this.#to, pts + duration);
    if (!this.#jumped) this.startPts = this.#from;
  }
}

export const secondsOf = (ticks: number) => Math.round((ticks / SECOND) * 1e6) / 1e6;

/** From the first track's start to the last one's end. Data counts only where there is no audio or video. */
export function durationOf(tallies: Tally[]): number {
  const timed = tallies.filter(({ startPts }) => startPts !== undefined);
  const media = timed.filter(({ track }) => track.kind !== "data");
  const counted = media.length ? media : timed;
  const end = Math.max(...counted.map(({ startPts, ticks }) => startPts! + ticks));
  return secondsOf(Math.max(0, end - Math.min(...counted.map(({ startPts }) => startPts!))));
}
