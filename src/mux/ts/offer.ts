import { PACKET_SIZE } from "../../syntax/packet.ts";
import type { Unit } from "../schedule/lane.ts";

/** One packet, or a row of full ones from the middle of a unit. */
export interface Stretch {
  /** The place of its first packet in the offer. */
  first: number;
  count: number;
  /** The unit that it starts in, and the offset in that. */
  unit: Unit;
  offset: number;
  /** Of each payload. */
  size: number;
  /** The earliest time at which the decoder buffer has room for it. */
  release: number;
  /** The latest time for its first packet that is not too late. */
  latest: number;
}

/** The packets that one lane could send in an interval, in order. They are looked up near the last one looked up. */
export class Offer {
  #stretches: Stretch[] = [];
  #cursor = 0;

  clear(): void {
    this.#stretches = [];
    this.#cursor = 0;
  }

  add(stretch: Stretch): void {
    this.#stretches.push(stretch);
  }

  /** The stretch that holds this packet. */
  at(index: number): Stretch {
    const stretches = this.#stretches;
    let stretch = stretches[this.#cursor]!;
    while (index < stretch.first) stretch = stretches[--this.#cursor]!;
    while (index >= stretch.first + stretch.count) stretch = stretches[++this.#cursor]!;
    return stretch;
  }

  /** The latest time for this packet that is not too late. */
  latest(index: number): number {
    const { first, latest, unit } = this.at(index);
    return latest + (index - first) * PACKET_SIZE * unit.limits.byteTime;
  }

  /** The payload bytes of the first so many packets. */
  size(packets: number): number {
    let bytes = 0;
    for (const { first, count, size } of this.#stretches) bytes += size * Math.max(0, Math.min(count, packets - first));
    return bytes;
  }
}
