import { PACKET_SIZE } from "../../syntax/packet.ts";
import { SECOND } from "../../time/ticks.ts";
import type { PidFindings, Place } from "../findings.ts";

/** H.222.0 2.4.2.2, in seconds. */
const TOLERANCE = 500e-9;
/** So many intervals are judged together, and no fewer. */
const BLOCK = 64;
const MIN_BLOCK = 8;
/**
 * Slow errors are sought over so many seconds, or PCRs, at a time. The drift that 2.4.2.1 allows the clock bends it by
 * about 0.3 µs in 30 s, and over longer times it would pass for an error.
 */
const WANDER_SECONDS = 30;
const WANDER_PCRS = 8192;

/** Whether the multiplex has null packets, which only a constant rate needs. */
export interface Padding {
  seen: boolean;
}

interface Interval {
  ticks: number;
  bytes: number;
  place: Place;
}

/** Whether an error in ticks between two PCRs is more than the tolerance of both, and the rounding to 27 MHz. */
const isTooLarge = (error: number) => error / SECOND > 2 * TOLERANCE + 1 / 27e6;

/** TR 101 290 2.4. A file has no arrival times, so a PCR can only be held against its position at a constant rate. */
export class PcrAccuracy {
  readonly #padding: Padding;
  readonly #findings: PidFindings;
  #intervals: Interval[] = [];
  /** The judged intervals since the last one that was irregular or at fault, and their sums. */
  #run: Interval[] = [];
  #runTicks = 0;
  #runBytes = 0;
  #judged = false;

  constructor(findings: PidFindings, padding: Padding) {
    this.#padding = padding;
    this.#findings = findings;
  }

  add(ticks: number, bytes: number, place: Place): void {
    if (this.#intervals.push({ ticks, bytes, place }) === BLOCK + MIN_BLOCK) this.#judge(BLOCK);
  }

  /** The clock jumps or ends, so no later interval continues those that are held. */
  interrupt(): void {
    this.#judge(this.#intervals.length);
    this.#judgeRun();
  }

  finish(): void {
    this.interrupt();
    if (!this.#judged) this.#findings.notChecked("PCR accuracy", "there are too few PCRs");
  }

  /** Judges the first so many intervals by the rate of all that are held. */
  #judge(count: number): void {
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
      this.#judgeRun();
      return;
    }
    const sum = (field: "ticks" | "bytes") => regular.reduce((total, interval) => total + interval[field], 0);
    const mean = sum("ticks") / sum("bytes");
    for (const [index, interval] of intervals.slice(0, count).entries()) {
      const errorOf = ({ ticks, bytes }: Interval, byteTime = mean) => ticks - bytes * byteTime;
      // Either estimate of the rate can be pulled aside, so both must find the fault.
      const error = Math.min(Math.abs(errorOf(interval)), Math.abs(errorOf(interval, median)));
      const next = intervals[index + 1];
      // A large error is a lost packet and not the PCR's fault, unless the next interval makes up for it.
      const isPcrs = error < near || (next && Math.abs(errorOf(interval) + errorOf(next)) < near);
      if (isPcrs) this.#check(error, interval.place);
      if (isTooLarge(error)) this.#judgeRun();
      else this.#extendRun(interval);
    }
  }

  #extendRun(interval: Interval): void {
    this.#runTicks += interval.ticks;
    this.#runBytes += interval.bytes;
    if (this.#run.push(interval) === WANDER_PCRS || this.#runTicks > WANDER_SECONDS * SECOND) this.#judgeRun();
  }

  /**
   * Finds an error that builds up too slowly to show in any one interval. If all PCRs are within the tolerance of some
   * constant rate, each is within twice the tolerance of the line through the first and the last.
   */
  #judgeRun(): void {
    const byteTime = this.#runTicks / this.#runBytes;
    let error = 0;
    let worst: { error: number; place: Place } | undefined;
    for (const { ticks, bytes, place } of this.#run) {
      error += ticks - bytes * byteTime;
      if (Math.abs(error) > (worst?.error ?? 0)) worst = { error: Math.abs(error), place };
    }
    if (worst) this.#check(worst.error, worst.place);
    this.#run = [];
    this.#runTicks = this.#runBytes = 0;
  }

  #check(error: number, place: Place): void {
    if (isTooLarge(error)) this.#findings.violation("pcr-accuracy", place, { error: error / SECOND, limit: TOLERANCE });
  }
}
