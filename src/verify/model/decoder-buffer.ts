import type { Meter } from "../findings.ts";
import { RowQueue } from "./row-queue.ts";

const FROM = 0;
const TO = 1;
const BYTES = 2;

/** MB, EB or B: bytes enter evenly, and leave as scheduled. It takes what is too much, so that peaks are true. */
export class DecoderBuffer {
  readonly #meter: Meter;
  /** The departures to come, in order, for each stream that shares the buffer. */
  readonly #lanes: RowQueue[] = [];
  /** Without the departures that are over. */
  #level = 0;

  constructor(meter: Meter) {
    this.#meter = meter;
  }

  get held(): number {
    return this.#lanes.reduce((sum, lane) => sum + lane.bytes, 0);
  }

  /** When bytes next begin to leave. */
  get nextDeparture(): number | undefined {
    return this.#firstLane()?.get(0, FROM);
  }

  /** So many bytes leave evenly from `from` to `to`, but not ahead of those scheduled before them in their lane. */
  schedule(from: number, to: number, bytes: number, laneIndex = 0): void {
    while (this.#lanes.length <= laneIndex) this.#lanes.push(new RowQueue(3));
    const lane = this.#lanes[laneIndex]!;
    const last = lane.length - 1;
    if (last >= 0 && to <= lane.get(last, FROM)) {
      lane.set(last, BYTES, lane.get(last, BYTES) + bytes);
      return;
    }
    const row = lane.push();
    lane.set(row, FROM, from);
    lane.set(row, TO, to);
    lane.set(row, BYTES, bytes);
  }

  /** Lets so many bytes enter from `start` to `end`, and gives the level at `end`. */
  enter(start: number, end: number, bytes: number, size: number, offset: number): number {
    const pace = end > start ? bytes / (end - start) : 0;
    let leaving = 0;
    for (let lane = this.#firstLane(); lane && lane.get(0, FROM) <= end; lane = this.#firstLane()) {
      const from = lane.get(0, FROM);
      const to = lane.get(0, TO);
      // A level is highest just as bytes begin to leave.
      if (from > start) this.#meter(from, this.#level + (from - start) * pace, size, offset);
      if (to > end) {
        leaving = (lane.get(0, BYTES) * (end - from)) / (to - from);
        break;
      }
      this.#level -= lane.get(0, BYTES);
      lane.shift();
      this.#meter(to, this.#level + Math.max(0, to - start) * pace, size, offset);
    }
    this.#level += bytes;
    this.#meter(end, this.#level - leaving, size, offset);
    return this.#level - leaving;
  }

  reset(): void {
    this.#lanes.length = this.#level = 0;
  }

  #firstLane(): RowQueue | undefined {
    let first: RowQueue | undefined;
    for (const lane of this.#lanes)
      if (lane.length && !(first && first.get(0, FROM) <= lane.get(0, FROM))) first = lane;
    return first;
  }
}
