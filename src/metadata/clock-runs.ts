import type { FrameEvent } from "../core/events.ts";
import { SECOND } from "../time/ticks.ts";

/** A moment of a program. After a backward jump a PTS comes again, and the count of jumps tells the two apart. */
export interface ProgramMoment {
  pts: number;
  /** How often the program's clock has jumped before it. */
  jumps: number;
}

interface Span {
  start: number;
  end: number;
}

/** The time from one jump to the next. */
interface Run {
  /** Covers its frames and descriptors. */
  all: Span;
  video: Span;
  audio: Span;
}

const MAX_RUNS = 256;
/** Streams cross a jump within this time of each other. */
const CROSSING = 2 * SECOND;

const emptySpan = () => ({ start: Infinity, end: -Infinity });
const emptyRun = () => ({ all: emptySpan(), video: emptySpan(), audio: emptySpan() });

function extend(span: Span, start: number, end: number): void {
  span.start = Math.min(span.start, start);
  span.end = Math.max(span.end, end);
}

export const compareMoments = (a: ProgramMoment, b: ProgramMoment) => a.jumps - b.jumps || a.pts - b.pts;

/** Counts a program's jumps, each of which all its streams mark, and measures time across them. */
export class ClockRuns {
  jumps = 0;
  readonly #runs = new Map<number, Run>([[0, emptyRun()]]);

  /** The count of jumps of a stream that was at `known`, and that now gives a time that is `marked` or not. */
  follow(known: number | undefined, marked: boolean): number {
    const previous = known ?? this.jumps;
    if (previous === this.jumps && marked) {
      this.#runs.set(++this.jumps, emptyRun());
      this.#runs.delete(this.jumps - MAX_RUNS);
    }
    const { video, audio } = this.#runs.get(this.jumps)!;
    return marked || Math.max(video.end - video.start, audio.end - audio.start) > CROSSING ? this.jumps : previous;
  }

  addFrame({ track, pts, duration }: FrameEvent, jumps: number): void {
    const run = this.#runs.get(jumps);
    if (!run || track.kind === "data") return;
    extend(run[track.kind], pts, pts + duration);
    extend(run.all, pts, pts + duration);
  }

  /** Notes a descriptor's time, which stands in for frames where the clock is given none. */
  addMoment({ pts, jumps }: ProgramMoment): void {
    const run = this.#runs.get(jumps);
    if (run) extend(run.all, pts, pts + 1);
  }

  /** The latest run that holds this PTS, or else the nearest. */
  find(pts: number): number {
    let best = this.jumps;
    let least = Infinity;
    for (const [jumps, { all }] of this.#runs) {
      const distance = Math.max(0, all.start - pts, pts - all.end + 1);
      if (distance > least) continue;
      best = jumps;
      least = distance;
    }
    return best;
  }

  /** The ticks from one moment to another, as if each run began where the last ended. NaN if that is not known. */
  between(from: ProgramMoment, to: ProgramMoment): number {
    if (from.jumps > to.jumps) return -this.between(to, from);
    let ticks = to.pts - from.pts;
    for (let jumps = from.jumps; jumps < to.jumps && !Number.isNaN(ticks); jumps++) {
      const { end, start } = this.#seam(jumps);
      ticks += end - start;
    }
    return ticks;
  }

  /** The moment so many ticks later. */
  after(from: ProgramMoment, ticks: number): ProgramMoment {
    let { jumps } = from;
    let pts = from.pts + ticks;
    for (let seam = this.#seam(jumps); pts >= seam.end; seam = this.#seam(++jumps)) pts += seam.start - seam.end;
    return { pts, jumps };
  }

  /** Where a run's frames end and the next one's start. Pictures decide if both have them. */
  #seam(jumps: number): Span {
    const before = this.#runs.get(jumps);
    const next = this.#runs.get(jumps + 1);
    const has = (run: Run | undefined, kind: "video" | "audio") => run && run[kind].start < Infinity;
    const kind = (["video", "audio"] as const).find((each) => has(before, each) && has(next, each));
    return kind ? { end: before![kind].end, start: next![kind].start } : { end: NaN, start: NaN };
  }
}
