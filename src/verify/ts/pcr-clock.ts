import { STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import { SECOND } from "../../time/ticks.ts";
import type { PidFindings } from "../findings.ts";
import type { Arrivals } from "../model/arrivals.ts";
import { exceeds, intervalFigures, TimeBase } from "../time-base.ts";
import { type Padding, PcrAccuracy } from "./pcr-accuracy.ts";
import { StampClock } from "./stamp-clock.ts";

/** H.222.0 2.7.2, in seconds. */
export const MAX_PCR_STEP = 0.1;
/** Time without PCRs can only be estimated, so it counts from so many seconds on. */
const MAX_UNCLOCKED = 0.5;
/** PCRs that stay away for so many seconds are reported without waiting for the next, or for the end. */
const LONG_ABSENCE = 10;
/** So many intervals at one rate, with null packets, show that the rate is constant. */
const STEADY_INTERVALS = 8;

/** What has runs for a clock to time. */
export interface Timed {
  readonly arrivals: Arrivals;
  /** Its runs have been timed up to `now`, which the packet at `offset` gave. */
  proceed(now: number, epoch: number, offset: number): void;
}

/** The clock of one PCR PID. It gives every byte its arrival time by the two PCRs around it (H.222.0 2.4.2.2). */
export class PcrClock extends TimeBase {
  readonly users = new Set<Timed>();
  readonly accuracy: PcrAccuracy;
  readonly stamps = new StampClock();
  /** Two PCRs have followed on from each other, so that bytes have had times. */
  usable = false;
  /** A discontinuity_indicator has come since the last PCR. */
  flagged = false;
  readonly #findings: PidFindings;
  readonly #maxInterval: number;
  readonly #padding: Padding;
  /** Where in the input a table first named the clock, and where its first PCR was. */
  readonly #namedAt: number;
  #firstOffset = 0;
  /** Where the last PCR was, in the multiplex and in the input. */
  #position = 0;
  #offset = 0;
  /** The lack of PCRs since then has been reported. */
  #missed = false;
  /** The ticks between the last two PCRs of this epoch, and per byte of the multiplex and of the input. */
  #step = 0;
  #byteTime = 0;
  #inputByteTime = 0;
  /** The last step, if it was as long as a slide is shown. A second one like it is the stream's pace and no jump. */
  #leap = 0;
  /** How many intervals of this epoch have had the same rate, or -Infinity once two have differed. */
  #steady = 0;

  constructor(findings: PidFindings, maxInterval: number, padding: Padding, offset: number) {
    super();
    this.#padding = padding;
    this.#namedAt = offset;
    this.#findings = findings;
    this.#maxInterval = maxInterval;
    this.accuracy = new PcrAccuracy(findings, padding);
  }

  /** Takes a PCR in 27 MHz ticks. It tells when the multiplex reaches `position`. */
  reference(pcr: number, position: number, offset: number): void {
    const findings = this.#findings;
    const carried = pcr / 300;
    const last = this.now;
    const step = this.timeOf(carried) - (last ?? 0);
    const place = { offset, time: last };
    const continues = last !== undefined && !this.flagged;
    // Slow streams do have PCRs seconds apart, so a step forward is a jump only if it is out of all proportion.
    const jumps = step <= 0 || step > Math.max(SECOND, 10 * (this.#step || this.#leap || SECOND));
    this.#leap = continues && step > SECOND && !exceeds(step, STILL_PICTURE_DELAY) ? step : 0;
    if (continues && !jumps && exceeds(step, this.#maxInterval))
      findings.violation("pcr-interval", place, intervalFigures(step, this.#maxInterval));
    else if (this.usable && (jumps || !continues)) this.#reportAbsence(offset);
    if (continues && (step <= 0 || exceeds(step, MAX_PCR_STEP)))
      findings.violation("pcr-jump", place, { step: step / SECOND, limit: MAX_PCR_STEP });

    if (continues && !jumps) this.#interpolate(step, position - this.#position, offset);
    else this.#extrapolate();
    if (last === undefined || (continues && !jumps)) this.advance(carried);
    else {
      findings.notChecked("buffers, across a jump of the clock", "they start from empty after it");
      this.jump(carried, this.#step);
    }
    if (!continues || jumps) this.#step = this.#steady = 0;
    this.#position = position;
    this.#offset = offset;
    if (last === undefined) this.#firstOffset = offset;
    this.flagged = this.#missed = false;
    this.stamps.reference();
    for (const user of this.users) user.proceed(this.now!, this.epoch, offset);
  }

  /** The ticks from the last PCR up to the packet at `offset`, by estimate, if the next is clearly overdue; else 0. */
  unclocked(offset: number): number {
    const least = MAX_UNCLOCKED * SECOND;
    if (!this.usable) return this.stamps.total > least ? this.stamps.total : 0;
    const constant = this.#padding.seen && this.#steady >= STEADY_INTERVALS;
    const byRate = constant ? (offset - this.#offset) * this.#inputByteTime : 0;
    return Math.max(byRate > least ? byRate : 0, this.stamps.gap("current", least));
  }

  /** How many of those ticks have passed since the packet at `since`, if that is nearly all of them; else 0. */
  unclockedSince(since: number, offset: number): number {
    // Bytes are a rough measure of time at a variable rate, so only what stopped together with the PCRs is judged.
    const share = Math.min(1, (offset - since) / (offset - this.#absentFrom));
    return share > 0.9 ? share * this.unclocked(offset) : 0;
  }

  /** Called now and then, so that a live stream's PCRs are missed before its end. */
  watch(offset: number): void {
    // After a lone PCR, nothing shows yet how much the muxer sends between two.
    const telling = this.usable || this.now === undefined;
    if (telling && exceeds(this.unclocked(offset), LONG_ABSENCE)) this.#reportAbsence(offset);
  }

  finish(offset: number): void {
    this.accuracy.finish();
    this.#reportAbsence(offset);
    const head = this.usable ? this.stamps.gap("head", MAX_UNCLOCKED * SECOND) : 0;
    const place = { offset: this.#firstOffset, time: this.start };
    if (exceeds(head, this.#maxInterval))
      this.#findings.violation("pcr-interval", place, intervalFigures(head, this.#maxInterval));
  }

  /** No more PCRs come for the runs that wait. */
  settle(user: Timed): void {
    // Only at a constant rate is the time after the last PCR known.
    if (this.#steady < 2) user.arrivals.skip();
    else user.arrivals.time(this.#position, this.now!, this.#byteTime, this.epoch, this.now! + MAX_PCR_STEP * SECOND);
  }

  /** The offset from which `unclocked` counts. */
  get #absentFrom(): number {
    return this.usable ? this.#offset : this.#namedAt;
  }

  #reportAbsence(offset: number): void {
    const ticks = this.unclocked(offset);
    if (this.#missed || !exceeds(ticks, this.usable ? this.#maxInterval : 0)) return;
    this.#missed = true;
    const place = { offset: this.#absentFrom, time: this.now };
    if (this.usable) this.#findings.violation("pcr-interval", place, intervalFigures(ticks, this.#maxInterval));
    else this.#findings.violation("pcr-missing", place, { duration: ticks / SECOND });
  }

  #interpolate(step: number, bytes: number, offset: number): void {
    const byteTime = step / bytes;
    this.#steady += !this.#step || Math.abs(byteTime / this.#byteTime - 1) < 1e-4 ? 1 : -Infinity;
    this.#step = step;
    this.#byteTime = byteTime;
    this.#inputByteTime = step / (offset - this.#offset);
    this.usable = true;
    this.accuracy.add(step, bytes, { offset, time: this.now! + step });
    for (const { arrivals } of this.users) arrivals.time(this.#position, this.now!, byteTime, this.epoch);
  }

  #extrapolate(): void {
    this.accuracy.interrupt();
    for (const user of this.users) this.settle(user);
  }
}
