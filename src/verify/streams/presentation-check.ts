import type { PidFindings, Place } from "../findings.ts";
import { exceeds, intervalFigures } from "../time-base.ts";

/** H.222.0 2.7.4, in seconds. */
export const MAX_PTS_INTERVAL = 0.7;
/** Twice the fields of the largest DPB. */
const MAX_WAITING = 64;

/** A picture or audio frame on its way to being presented. */
export interface Presented {
  place: Place;
  pts: number;
  stamped: boolean;
  still?: boolean;
  /** AVC with timing information, whose pictures may be far apart. */
  mayBeSlow?: boolean;
  /** Its share of a frame store. */
  frames?: number;
}

/** Puts units in presentation order, to measure the distance between coded PTSs and the pictures that must be stored. */
export class PresentationCheck {
  readonly #findings: PidFindings;
  /** Decoded and not presented yet, by PTS. */
  #waiting: Presented[] = [];
  #lastDts = -Infinity;
  #last: Presented | undefined;
  #lastStamp = 0;
  /** Since that stamp, one of the rule's exceptions has applied. */
  #excused = false;

  constructor(findings: PidFindings) {
    this.#findings = findings;
  }

  /** Takes units in decoding order, and gives how many frames then wait for their presentation. */
  push(unit: Presented, dts: number): number {
    if (dts < this.#lastDts) this.restart();
    this.#lastDts = dts;
    const waiting = this.#waiting;
    const later = waiting.findIndex(({ pts }) => pts > unit.pts);
    waiting.splice(later < 0 ? waiting.length : later, 0, unit);
    // No later unit can be presented before this one is decoded.
    while (waiting.length > MAX_WAITING || (waiting[0] && waiting[0].pts <= dts)) this.#present(waiting.shift()!);
    return waiting.reduce((sum, { frames = 0 }) => sum + frames, 0);
  }

  /** Units are missing, or the clock has jumped. */
  restart(): void {
    this.#waiting = [];
    this.#last = undefined;
  }

  /** Units that still wait are left out: a capture may have ended before those that go between them. */
  finish(): void {
    if (this.#last) this.#measure(this.#last);
  }

  #present(unit: Presented): void {
    const last = this.#last;
    this.#last = unit;
    if (last) {
      if (unit.stamped && last.stamped && unit.pts === last.pts) this.#findings.violation("pts-repeated", unit.place);
      const slow = unit.mayBeSlow && exceeds(unit.pts - last.pts, MAX_PTS_INTERVAL);
      this.#excused ||= !!(last.still || unit.still || slow);
      if (!unit.stamped) return;
      this.#measure(unit);
    }
    this.#lastStamp = unit.pts;
    this.#excused = false;
  }

  #measure({ pts, place }: Presented): void {
    const interval = pts - this.#lastStamp;
    if (this.#excused || !exceeds(interval, MAX_PTS_INTERVAL)) return;
    this.#findings.violation("pts-interval", place, intervalFigures(interval, MAX_PTS_INTERVAL));
  }
}
