import { PACKET_SIZE } from "../../syntax/packet.ts";
import { SECOND } from "../../time/ticks.ts";
import type { PidFindings, Place } from "../findings.ts";

/** H.222.0 2.4.2.2, in seconds. */
const TOLERANCE = 500e-9;
/** So many intervals are judged together, and no fewer. */
const BLOCK = 64;
const MIN_BLOCK = 8;

/** Whether the multiplex has null packets, which only a constant rate needs. */
export interface Padding {
  seen: boolean;
}

interface Interval {
  ticks: number;
  bytes: number;
  place: Place;
}

/** TR 101 290 2.4. A file has no arrival times, so a PCR can only be held against its position at a constant rate. */
export class PcrAccuracy {
  readonly #padding: Padding;
  readonly #findings: PidFindings;
  #intervals: Interval[] = [];
  #judged = false;

  constructor(findings: PidFindings, padding: Padding) {
    this.#padding = padding;
    this.#findings = findings;
  }

  add(ticks: number, bytes: number, place: Place): void {
    if (this.#intervals.push({ ticks, bytes, place }) === BLOCK + MIN_BLOCK) this.judge(BLOCK);
  }

  /** Judges the first so many intervals by the rate of all that are held. */
  judge(count = this.#intervals.length): void {
    const intervals = this.#intervals;
    this.#intervals = intervals.slice(count);
    if (intervals.length < MIN_BLOCK) return;
    const median = intervals.map(({ ticks, bytes }) => ticks / bytes).sort((a, b) => a - b)[intervals.length >> 1]!;
    // A rate that varies puts PCRs off by whole packets.
    const near = (median * PACKET_SIZE) / 4;
    const regular = intervals.filter(({ ticks, bytes }) => Math.abs(ticks - bytes * median) < near);
    this.#judged = true;
    if (!this.#padding.seen || regular.length < 0.75 * intervals.length) {
      this.#findings.notChecked("PCR accuracy", "the rate is not constant");
      return;
    }
    const sum = (field: "ticks" | "bytes") => regular.reduce((total, interval) => total + interval[field], 0);
    const mean = sum("ticks") / sum("bytes");
    for (const [index, interval] of intervals.slice(0, count).entries()) {
      const errorOf = ({ ticks, bytes }: Interval, byteTime = mean) => ticks - bytes * byteTime;
      // Either estimate of the rate can be pulled aside, so both must find the fault.
      const error = Math.min(Math.abs(errorOf(interval)), Math.abs(errorOf(interval, median)));
      const next = intervals[index + 1];
      // A large error is a lost packet, unless the next interval makes up for it.
      const isPcrs = error < near || (next && Math.abs(errorOf(interval) + errorOf(next)) < near);
      if (isPcrs && error / SECOND > 2 * TOLERANCE + 1 / 27e6)
        this.#findings.violation("pcr-accuracy", interval.place, { error: error / SECOND, limit: TOLERANCE });
    }
  }

  finish(): void {
    this.judge();
    if (!this.#judged) this.#findings.notChecked("PCR accuracy", "there are too few PCRs");
  }
}
