import type { Picture } from "../../codecs/video.ts";
import type { AccessUnit } from "./picture-timer.ts";

/** Gives pictures that have a decoding time the PTS that their packets left out (H.222.0 2.7.5). */
export class PresentationTimes {
  readonly #frameTicks: number;
  readonly #tickOf: (picture: Picture) => number;
  /** Where the pictures so far end, in presentation time. */
  #shownUntil = -Infinity;
  /** The last picture's PTS minus its DTS. */
  #delay = 0;
  /** The latest picture of this run of order counts whose PTS is known. */
  #anchor: { pts: number; order: number } | undefined;
  /** The time per order count as measured between stamps, or 0; and the clock tick that it was measured under. */
  #orderTime = 0;
  #stampedTick: number | undefined;
  /** The least step that the order counts of frames have shown, 1 or 2; and the last such count. */
  #orderStep: number;
  #lastOrder: number | undefined;

  constructor(frameTicks: number, tickOf: (picture: Picture) => number) {
    this.#frameTicks = this.#orderStep = frameTicks;
    this.#tickOf = tickOf;
  }

  /** Takes each picture as it begins. */
  begin({ picture, pts }: AccessUnit): void {
    const { order, sequence } = picture;
    if (order !== undefined && !picture.field) {
      if (!picture.restartsOrder && (order - this.#lastOrder!) & 1) this.#orderStep = 1;
      this.#lastOrder = order;
    }
    if (sequence?.tick !== this.#stampedTick) this.#orderTime = 0;
    if (pts !== undefined) this.#stampedTick = sequence?.tick;
  }

  /**
   * Times one of a run of pictures. `next` is the stamped picture that follows the run on the same clock. With
   * `derivedDts`, decoding times are only provisional.
   */
  fill(units: AccessUnit[], index: number, next: AccessUnit | undefined, derivedDts = false): void {
    const unit = units[index]!;
    const { picture } = unit;
    const { order, outputDelay, sequence } = picture;
    if (picture.restartsOrder || unit.jump) this.#anchor = undefined;
    if (unit.jump) this.#shownUntil = -Infinity;
    if (unit.pts === undefined) {
      if (outputDelay !== undefined && sequence?.tick) unit.pts = unit.dts! + outputDelay * sequence.tick;
      else if (picture.immediate && !derivedDts) unit.pts = unit.dts;
      else unit.pts = order === undefined ? unit.dts! + this.#delay : this.#timeOfOrder(units, index, next);
    } else if (order !== undefined) this.#anchor = { pts: unit.pts, order };
    this.#delay = unit.pts! - unit.dts!;
    this.#shownUntil = Math.max(this.#shownUntil, unit.pts! + unit.duration);
  }

  /** A stream with no stamps at all starts decoding at 0, and shows pictures as late as its reordering needs. */
  postpone(units: AccessUnit[]): void {
    const { picture } = units[0]!;
    let delay = 0;
    for (const { pts, dts } of units) delay = Math.max(delay, dts! - pts!);
    if (picture.order !== undefined && picture.outputDelay === undefined) {
      delay = Math.max(delay, (picture.sequence?.reorderFrames ?? 0) * this.#frameTicks * this.#tickOf(picture));
    }
    for (const unit of units) if (!unit.picture.immediate) unit.pts! += delay;
    if (this.#anchor) this.#anchor.pts += delay;
    this.#shownUntil += delay;
    this.#delay += delay;
  }

  /** Order counts are taken to be proportional to time. */
  #timeOfOrder(units: AccessUnit[], index: number, next: AccessUnit | undefined): number {
    const { picture, duration, dts } = units[index]!;
    const order = picture.order!;
    let lowest = order;
    let ahead: { pts: number; order: number } | undefined;
    for (const later of [...units.slice(index + 1), next]) {
      if (later?.picture.order === undefined || later.picture.restartsOrder) break;
      lowest = Math.min(lowest, later.picture.order);
      if (later.pts !== undefined) ahead ??= { pts: later.pts, order: later.picture.order };
    }
    const behind = this.#anchor;
    const measured = behind && ahead && (ahead.pts - behind.pts) / (ahead.order - behind.order);
    if (measured! > 0 && measured! < Infinity) this.#orderTime = measured!;
    const tick = picture.sequence?.fixedRate ? this.#tickOf(picture) : duration / picture.ticks;
    const orderTime = this.#orderTime || (tick * this.#frameTicks) / this.#orderStep;
    // With no stamp in this run of counts, its first picture in output order follows the last run's last.
    this.#anchor ??= ahead ?? { pts: Math.max(this.#shownUntil, dts!), order: lowest };
    return this.#anchor.pts + (order - this.#anchor.order) * orderTime;
  }
}
