import { PACKET_SIZE } from "../../syntax/packet.ts";

const STAMP_SIZE = 4;
export const STAMPED_PACKET_SIZE = STAMP_SIZE + PACKET_SIZE;
/** A stamp has 30 bits. The two above them, the copy permission indicator, stay 0. */
const STAMP_WRAP = 2 ** 30;

/** The arrival time stamps of 192-byte packets: the muxer's own time, which never jumps, in 27 MHz ticks. */
export class ArrivalStamps {
  /** The intervals whose packets have not all been stamped. */
  readonly #intervals: { time: number; step: number; left: number }[] = [];
  #time = 0;
  #step = 0;

  /** Notes that the next `count` packets arrive evenly from `start` until `end`, in 90 kHz ticks. */
  add(start: number, end: number, count: number): void {
    if (count) this.#intervals.push({ time: start * 300, step: ((end - start) * 300) / count, left: count });
  }

  /** The next packets, each behind its stamp. */
  prefix(packets: Uint8Array): Uint8Array<ArrayBuffer> {
    const count = packets.length / PACKET_SIZE;
    const stamped = new Uint8Array(count * STAMPED_PACKET_SIZE);
    const view = new DataView(stamped.buffer);
    // The packets are put at the end, and each then moves forward to its place.
    let from = count * STAMP_SIZE;
    stamped.set(packets, from);
    for (let at = 0; at < stamped.length; at += STAMPED_PACKET_SIZE, from += PACKET_SIZE) {
      stamped.copyWithin(at + STAMP_SIZE, from, from + PACKET_SIZE);
      view.setUint32(at, Math.round(this.#next()) % STAMP_WRAP);
    }
    return stamped;
  }

  /** The last PCRs and the padding take no time in the schedule, so they follow at the pace of the packets before. */
  #next(): number {
    const interval = this.#intervals[0];
    const next = interval?.step ? interval.time : Math.max(this.#time, interval?.time ?? 0);
    if (interval) {
      this.#step = interval.step || this.#step;
      interval.time += interval.step;
      if (!--interval.left) this.#intervals.shift();
    }
    this.#time = next + this.#step;
    return next;
  }
}
