import { RowQueue } from "./row-queue.ts";

/** Bytes of one stream that enter the decoder at an even rate: a packet, or its part on either side of a PCR. */
export interface Run {
  /** Of the packet in the input. */
  offset: number;
  length: number;
  /** The run ends with so many bytes of PES header, and then so many of payload. */
  header: number;
  payload: number;
  /** When it begins and ends to arrive; NaN where no clock references tell. */
  start: number;
  end: number;
  epoch: number;
}

const OFFSET = 0;
const LENGTH = 1;
const HEADER = 2;
const PAYLOAD = 3;
/** Until the run is timed, its position in the multiplex. */
const START = 4;
const END = 5;
const EPOCH = 6;

export const emptyRun = (): Run => ({ offset: 0, length: 0, header: 0, payload: 0, start: 0, end: 0, epoch: 0 });

/** The runs of one stream. They wait for the clock reference that times them (H.222.0 2.4.2.2), and then for use. */
export class Arrivals {
  readonly #rows = new RowQueue(7);
  #timed = 0;

  get held(): number {
    return this.#rows.bytes;
  }

  /** When the first run arrives, if it is timed. */
  get next(): number | undefined {
    return this.#timed ? this.#rows.get(0, START) : undefined;
  }

  /** `position` counts the bytes of the multiplex, without those between its packets. */
  add(offset: number, position: number, length: number, header: number, payload: number): void {
    const rows = this.#rows;
    const row = rows.push();
    rows.set(row, OFFSET, offset);
    rows.set(row, LENGTH, length);
    rows.set(row, HEADER, header);
    rows.set(row, PAYLOAD, payload);
    rows.set(row, START, position);
  }

  /** Times the runs that wait: `position` is reached at `time`, at `byteTime` ticks a byte, up to `until`. */
  time(position: number, time: number, byteTime: number, epoch: number, until = Infinity): void {
    const rows = this.#rows;
    for (; this.#timed < rows.length; this.#timed++) {
      const row = this.#timed;
      const start = time + (rows.get(row, START) - position) * byteTime;
      rows.set(row, START, start <= until ? start : Number.NaN);
      rows.set(row, END, start + rows.get(row, LENGTH) * byteTime);
      rows.set(row, EPOCH, epoch);
    }
  }

  /** Gives up on timing the runs that wait. */
  skip(): void {
    this.time(0, Number.NaN, 0, 0);
  }

  /** Moves the first run into `run`, if it is timed. */
  take(run: Run): boolean {
    if (!this.#timed) return false;
    const rows = this.#rows;
    run.offset = rows.get(0, OFFSET);
    run.length = rows.get(0, LENGTH);
    run.header = rows.get(0, HEADER);
    run.payload = rows.get(0, PAYLOAD);
    run.start = rows.get(0, START);
    run.end = rows.get(0, END);
    run.epoch = rows.get(0, EPOCH);
    rows.shift();
    this.#timed--;
    return true;
  }
}
