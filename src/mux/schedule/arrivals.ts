import { SECOND } from "../../time/ticks.ts";

/** Once sections are this far ahead of the frames, the media is taken to be off air. They trail by no more either. */
const MAX_SKEW = 2 * SECOND;
/** After so many sections that came while no clock moved, each further one counts for `NOMINAL_STEP`. */
const LONG_STANDSTILL = 500;
const NOMINAL_STEP = SECOND / 100;

/**
 * Gives the muxer's times to what has no timestamp: sections and opaque packets. They keep the distances of their
 * `arrival` times, and without those, their places among the frames.
 */
export class Arrivals {
  /** How far they say that the input has come. It passes the frames only while the media is off air. */
  horizon = -Infinity;
  /** How many ticks the last one was behind the frames that it came with. */
  lag = 0;
  /** The last arrival time, as the input gave it. */
  latest = 0;
  /** How many have come since their arrival time last moved, or a frame came. */
  #standstill = 0;
  /** A frame has come since the last one, so the media is on air. */
  #afterFrame = false;
  readonly #maxGap: number;
  /** The muxer's time at arrival time 0. */
  #origin: number | undefined;
  #last = -Infinity;

  constructor(maxGap: number) {
    this.#maxGap = maxGap;
  }

  frameCame(): void {
    this.#standstill = 0;
    this.#afterFrame = true;
  }

  /** `frames` is how far the frames have come, in the muxer's time, or -Infinity. */
  timeOf(arrival: number | undefined, now: number, frames: number): number {
    const front = Math.max(now, frames);
    // The input's first PCR is taken for the muxer's time 0, where sections from before it are, unless input was skipped.
    if (arrival !== undefined) this.#origin ??= Math.min(0, front - arrival);
    const stated = arrival === undefined ? front : this.#origin! + arrival;
    const earliest = Math.max(now, this.#last, front - MAX_SKEW);
    // Slow pictures that come long after their audio bring the PCRs of a time that the frames have already passed.
    const latest = this.#afterFrame
      ? Math.max(front + MAX_SKEW, this.#last)
      : Math.max(front, this.#last) + this.#maxGap;
    this.#afterFrame = false;
    let time = Math.min(Math.max(stated, earliest), latest);

    this.#standstill = arrival !== undefined && stated > this.#last + 1 ? 0 : this.#standstill + 1;
    const hasClock = arrival !== undefined || frames > -Infinity;
    if (hasClock && this.#standstill > LONG_STANDSTILL) time += NOMINAL_STEP;

    if (arrival !== undefined) this.#origin = time - arrival;
    this.latest = arrival ?? this.latest;
    if (hasClock) this.horizon = time - MAX_SKEW;
    this.lag = Math.max(0, frames - time);
    this.#last = time;
    return time;
  }
}
