import { SECOND } from "../../time/ticks.ts";
import type { MuxFrame } from "../input.ts";

const USUAL_FRAME_RATE = 30;

/** Decoding times for frames that have none, as from WebCodecs: presentation times, sorted and delayed. */
export class DecodeTimes {
  /** The presentation times that no frame has been decoded at yet, ascending. */
  #unused: number[] = [];
  #last = -Infinity;

  /** `reorderFrames` is how many frames may come before one that is shown ahead of them. */
  next({ pts, duration, track, discontinuity }: MuxFrame, reorderFrames: number): number {
    if (!reorderFrames) return pts;
    const step = duration || SECOND / (track.frameRate || USUAL_FRAME_RATE);
    const unused = this.#unused;
    if (discontinuity || pts < this.#last - SECOND || pts > (unused.at(-1) ?? pts) + 10 * SECOND) unused.length = 0;
    if (!unused.length) for (let ahead = reorderFrames; ahead; ahead--) unused.push(pts - ahead * step);
    unused.splice(unused.findLastIndex((time) => time <= pts) + 1, 0, pts);
    this.#last = unused.shift()!;
    return this.#last;
  }
}
