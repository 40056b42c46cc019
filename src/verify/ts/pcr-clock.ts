import { SECOND } from "../../time/ticks.ts";
import type { PidFindings } from "../findings.ts";
import type { Arrivals } from "../model/arrivals.ts";
import { exceeds, intervalFigures, TimeBase } from "../time-base.ts";
import { type Padding, PcrAccuracy } from "./pcr-accuracy.ts";

/** H.222.0 2.7.2, in seconds. */
const MAX_PCR_STEP = 0.1;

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
  references = 0;
  /** A discontinuity_indicator has come since the last PCR. */
  flagged = false;
  readonly #findings: PidFindings;
  readonly #maxInterval: number;
  #position = 0;
  /** Of the last two PCRs of this epoch. */
  #step = 0;
  #byteTime = 0;
  /** How many intervals of this epoch have had the same rate, or -Infinity once two have differed. */
  #steady = 0;

  constructor(findings: PidFindings, maxInterval: number, padding: Padding) {
    super();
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
    const jumps = step <= 0 || step > Math.max(SECOND, 10 * (this.#step || SECOND));
    if (continues && !jumps && exceeds(step, this.#maxInterval))
      findings.violation("pcr-interval", place, intervalFigures(step, this.#maxInterval));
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
    this.flagged = false;
    this.references++;
    for (const user of this.users) user.proceed(this.now!, this.epoch, offset);
  }

  /** No more PCRs come for the runs that wait. */
  settle(user: Timed): void {
    // Only at a constant rate is the time after the last PCR known.
    if (this.#steady < 2) user.arrivals.skip();
    else user.arrivals.time(this.#position, this.now!, this.#byteTime, this.epoch, this.now! + MAX_PCR_STEP * SECOND);
  }

  #interpolate(step: number, bytes: number, offset: number): void {
    const byteTime = step / bytes;
    this.#steady += !this.#step || Math.abs(byteTime / this.#byteTime - 1) < 1e-4 ? 1 : -Infinity;
    this.#step = step;
    this.#byteTime = byteTime;
    this.accuracy.add(step, bytes, { offset, time: this.now! + step });
    for (const { arrivals } of this.users) arrivals.time(this.#position, this.now!, byteTime, this.epoch);
  }

  #extrapolate(): void {
    this.accuracy.judge();
    for (const user of this.users) this.settle(user);
  }
}
