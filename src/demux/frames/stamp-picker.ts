import type { PesEvent } from "../../core/events.ts";
import { hasStartCode } from "../../syntax/pes-header.ts";
import type { PayloadQueue } from "./payload-queue.ts";

const opensUnit = (data: Uint8Array) => hasStartCode(data, data[2] ? 0 : 1);

/** Decides which PES packet's timestamps, and which jump of the clock, belong to each access unit. */
export class StampPicker {
  /** The clock has jumped since the last access unit began. */
  jump = false;
  /** The PTS that an access unit took last. A packet that repeats it has no time of its own. */
  lastPts: number | undefined;
  readonly #queue: PayloadQueue;
  /** Every stamped packet so far has started with a start code. */
  #aligned = true;

  constructor(queue: PayloadQueue) {
    this.#queue = queue;
  }

  /** Takes each packet that joins the queue. */
  note({ pts, data }: PesEvent): void {
    if (pts !== undefined && !opensUnit(data)) this.#aligned = false;
  }

  /**
   * The packet that times the access unit at `start`, whose first slice is at `slice`. H.222.0 2.4.3.7: a packet's
   * timestamps are those of the first access unit that starts in it. Muxers that give each NAL unit a packet repeat
   * them, or put them on the slice's packet only. Those that write no delimiters may stamp a packet of parameter sets
   * as if it were a picture, so there the slice's packet wins.
   */
  take(start: number, slice: number, delimited: boolean): PesEvent | undefined {
    const queue = this.#queue;
    const first = queue.indexAt(start);
    const last = queue.indexAt(slice + 1);
    const mayBorrow = this.#aligned || queue.pieces[first]!.pes.pts === undefined;
    let stamp: PesEvent | undefined;
    for (let index = first; index <= last; index++) {
      const piece = queue.pieces[index]!;
      const { pes, data } = piece;
      if (piece.used || (index > first && !(mayBorrow && opensUnit(data)))) continue;
      piece.used = true;
      this.jump ||= !!pes.discontinuity;
      const isNew = pes.pts !== undefined && (pes.pts !== this.lastPts || pes.discontinuity);
      if (isNew && (!stamp || (!delimited && pes.pts !== stamp.pts))) stamp = pes;
    }
    this.lastPts = stamp?.pts ?? this.lastPts;
    return stamp;
  }

  /** Lets go of the packets that end by this position. A jump on one in which nothing started holds for the next. */
  drop(position: number): void {
    for (const { start, data, used, pes } of this.#queue.pieces) {
      if (start + data.length > position) break;
      this.jump ||= !used && !!pes.discontinuity;
    }
    this.#queue.drop(position);
  }
}
