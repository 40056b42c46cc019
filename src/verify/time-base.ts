import { SECOND, unwrap } from "../time/ticks.ts";

/** Timestamps are whole ticks, so less than half of one is rounding. */
const ROUNDING = 0.5;

/** Whether a span of ticks is longer than so many seconds. */
export const exceeds = (ticks: number, seconds: number) => ticks > seconds * SECOND + ROUNDING;

/** The figures of an interval that is too long. */
export const intervalFigures = (ticks: number, limit: number) => ({ interval: ticks / SECOND, limit });

/** A program's clock references and timestamps on one line of 90 kHz ticks, which runs on through wraps and jumps. */
export class TimeBase {
  /** Counts the jumps. Times of different epochs say nothing about each other. */
  epoch = 0;
  /** The time of the last clock reference. */
  now: number | undefined;
  /** The time of the first. */
  start: number | undefined;
  /** The time that a timestamp of 0 stands for in this epoch, but for wraps. */
  zero = 0;
  #carried: number | undefined;

  /** In seconds. */
  get duration(): number {
    return ((this.now ?? 0) - (this.start ?? 0)) / SECOND;
  }

  /** The time of a timestamp or clock reference of the current epoch. */
  timeOf(carried: number): number {
    this.#carried ??= carried;
    return unwrap(carried, this.#carried) + this.zero;
  }

  /** Takes a clock reference that follows on from the last. */
  advance(carried: number): void {
    this.now = this.timeOf(carried);
    this.start ??= this.now;
    this.#carried = this.now - this.zero;
  }

  /** Takes the first clock reference after a jump, and puts it about `step` after the last. */
  jump(carried: number, step: number): void {
    this.epoch++;
    this.zero = Math.ceil(this.now! + step - carried);
    this.#carried = carried;
    this.advance(carried);
  }
}
