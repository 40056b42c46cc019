import type { AccessUnit } from "./picture-timer.ts";

// Where a stream's decoding times come from.
/** No picture has shown it yet. Their sequence allows reordering, so they wait. */
const UNDECIDED = 0;
/** No picture has had a DTS of its own or been out of order, so the PTS is the DTS (H.222.0 2.7.5). */
const IN_ORDER = 1;
/** Pictures are reordered, but have no DTS or only a copy of the PTS. */
const DERIVED = 2;
/** A DTS that differs from its PTS has come, so the stream is trusted from here on. */
const STAMPED = 3;

/** So many presentation times are remembered: a step back of more than a second is a jump anyway. */
const MEMORY = 64;

/** Notices video that is reordered without usable decoding times, and derives those from the presentation times. */
export class Reordering {
  /** The decoding time of the last picture that went out. */
  lastDts = -Infinity;
  readonly #frameTicks: number;
  readonly #onCopiedDts: () => void;
  #source = IN_ORDER;
  #pictures = 0;
  /** The latest presentation times, and the order count that came with the last. */
  readonly #recent: number[] = [];
  #lastOrder: number | undefined;
  /** The presentation times that have not been used as decoding times yet. */
  readonly #unused: number[] = [];

  constructor(frameTicks: number, onCopiedDts: () => void) {
    this.#frameTicks = frameTicks;
    this.#onCopiedDts = onCopiedDts;
  }

  get undecided(): boolean {
    return this.#source === UNDECIDED;
  }

  get derived(): boolean {
    return this.#source === DERIVED;
  }

  /** Takes each picture as it begins. `slowStep` is the step in time from which pictures must not wait in vain. */
  begin(unit: AccessUnit, slowStep: number): void {
    const { picture, pts } = unit;
    const { order, restartsOrder } = picture;
    const copied = pts !== undefined && unit.dts === pts;
    if (copied) unit.dts = undefined;
    const reorder = picture.sequence?.reorderFrames ?? 0;
    const early = ++this.#pictures < reorder + 3 && reorder > 0;
    const recent = this.#recent;
    const step = pts! - recent.at(-1)!;
    const orderStep = order! - this.#lastOrder!;
    if (unit.dts !== undefined) this.#source = STAMPED;
    if (this.#source >= DERIVED) return;
    // Where a DTS is claimed, it takes the order count to disprove it, as the PTS alone may be jitter. A PTS that has
    // come before is a repeat.
    const reordered = copied ? orderStep < 0 && !restartsOrder : !(orderStep >= 0);
    if (step < 0 && reordered && !unit.jump && !recent.includes(pts!)) {
      if (copied) this.#onCopiedDts();
      this.#source = DERIVED;
      return;
    }
    // No later picture can come between two whose order counts are next to each other.
    const adjacent = step >= slowStep && !(orderStep > this.#frameTicks);
    this.#source = early && !adjacent ? UNDECIDED : IN_ORDER;
    if (pts === undefined) return;
    if (recent.push(pts) > 2 * MEMORY) recent.splice(0, MEMORY);
    this.#lastOrder = order;
  }

  /**
   * Decoding times are the presentation times in rising order, held back by the depth of the reordering. `step` is the
   * picture's nominal duration, and `nextPts` that of the picture after it.
   */
  derive(unit: AccessUnit, step: number, nextPts = Infinity): void {
    const { picture } = unit;
    const times = this.#unused;
    const pts = unit.pts!;
    if (unit.jump) {
      times.length = 0;
      this.lastDts = -Infinity;
    }
    const depth = (picture.sequence?.reorderFrames || 2) * (picture.field ? 2 : 1);
    if (!times.length)
      for (let back = depth; back; back--) times.push(this.lastDts > -Infinity ? this.lastDts : pts - back * step);
    times.push(pts);
    times.sort((a, b) => a - b);
    unit.dts = this.lastDts = Math.max(times.shift()!, this.lastDts + 1);
    unit.duration = Math.max(1, Math.min(times[0]!, nextPts) - unit.dts);
  }
}
