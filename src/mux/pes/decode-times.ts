import { SECOND } from "../../time/ticks.ts";
import type { MuxFrame } from "../input.ts";

const USUAL_FRAME_RATE = 30;

/** Decoding times for frames that have none, as from WebCodecs: presentation times, sorted and delayed. */
export class DecodeTimes {
  /** The presentation times that no frame has been decoded at yet, ascending. */
  readonly #unused: number[] = [];
  #last = -Infinity;
  #lastWasKey = false;

  /** `reorderFrames` is how many frames may come before one that is shown ahead of them. */
  next({ pts, duration, track, discontinuity, key: marked }: MuxFrame, reorderFrames: number, key = !!marked): number {
    const unused = this.#unused;
    // Still pictures are not reordered. Decoding each seconds ahead of its place among the audio would make it late.
    const still = key && this.#lastWasKey && pts > unused.at(-1)! + SECOND;
    this.#lastWasKey = key;
    const jumps = discontinuity || pts < this.#last - SECOND || pts > (unused.at(-1) ?? pts) + 10 * SECOND;
    if (jumps) this.#last = -Infinity;
    if (jumps || still || !reorderFrames) unused.length = 0;
    const step = still ? SECOND / USUAL_FRAME_RATE : duration || SECOND / (track.frameRate || USUAL_FRAME_RATE);
    return this.continue(pts, step, reorderFrames);
  }

  /** The same for a clock that never jumps. `step` is a frame's usual duration. */
  continue(pts: number, step: number, reorderFrames: number): number {
    const unused = this.#unused;
    unused.splice(unused.findLastIndex((time) => time <= pts) + 1, 0, pts);
    // At the start, and when the reordering gets deeper, more times are fitted in ahead of the first unused one.
    const missing = reorderFrames + 1 - unused.length;
    const gap = Math.max(0, Math.min(step, (unused[0]! - this.#last) / (missing + 1)));
    for (let left = missing; left > 0; left--) unused.unshift(unused[0]! - gap);
    this.#last = unused.shift()!;
    return this.#last;
  }
}
