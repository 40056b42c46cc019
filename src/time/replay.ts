import type { FrameEvent } from "../core/events.ts";

/** How many pictures are remembered: 17 s at 60 pictures a second. */
const MEMORY = 1024;

/** Enough of a picture to know it again: its size, and a few bytes from all over it. */
function fingerprintOf({ data }: FrameEvent): number {
  let print = data.length;
  for (let part = 1; part <= 8; part++) print = (Math.imul(print, 257) + data[((data.length * part) >> 3) - 1]!) | 0;
  return print;
}

/**
 * Watches one video track for a source that, after a reconnect, sends again what it has already sent. If the repeat
 * starts inside a GOP, its pictures would be decoded against the wrong references, so they are left out: up to a key
 * frame, or up to the first new picture, which carries on from the last one before the repeat.
 */
export class ReplayFilter {
  /** A ring of the latest pictures: each one's PTS, then its fingerprint. */
  readonly #seen: number[] = [];
  #next = 0;
  #lastDts = -Infinity;
  /** `resumed`: a key frame has ended the repeat, and its leading pictures would still need what was left out. */
  #state: "passing" | "repeating" | "resumed" = "passing";

  /** Whether the picture is kept. The first one after a repeat is marked as a jump only if it steps back. */
  admit(frame: FrameEvent): boolean {
    const back = frame.dts <= this.#lastDts;
    if (this.#state === "repeating") {
      if (back && !frame.key) return false;
      frame.discontinuity ||= back;
      this.#state = back ? "resumed" : "passing";
    } else if (this.#state === "resumed" && frame.leading) return false;
    else if (back && !frame.key && this.#wasSeen(frame)) {
      this.#state = "repeating";
      return false;
    } else this.#state = "passing";
    this.#lastDts = frame.dts;
    this.#seen[this.#next] = frame.pts;
    this.#seen[this.#next + 1] = fingerprintOf(frame);
    this.#next = (this.#next + 2) % (2 * MEMORY);
    return true;
  }

  #wasSeen(frame: FrameEvent): boolean {
    const print = fingerprintOf(frame);
    return this.#seen.some((pts, at) => pts === frame.pts && at % 2 === 0 && this.#seen[at + 1] === print);
  }
}
