import { compareMoments, type ProgramMoment } from "./clock-runs.ts";

/** Things in the order of their moments. They are added in decoding order, so mostly near the end. */
export class MomentList<Item extends { at: ProgramMoment }> {
  readonly items: Item[] = [];

  /** The index of the last item at or before a moment, or -1. */
  indexAt(moment: ProgramMoment): number {
    let low = 0;
    for (let high = this.items.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (compareMoments(this.items[middle]!.at, moment) <= 0) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  at(moment: ProgramMoment): Item | undefined {
    return this.items[this.indexAt(moment)];
  }

  add(item: Item): void {
    this.items.splice(this.indexAt(item.at) + 1, 0, item);
  }

  /** Puts the items back in order, after moments have changed. */
  sort(): void {
    this.items.sort((a, b) => compareMoments(a.at, b.at));
  }
}
