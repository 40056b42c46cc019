import { presentationTime, stepsBack } from "../time/rules.ts";
import { SECOND, unwrap, wrap } from "../time/ticks.ts";
import type { PlacedFrame } from "./scan.ts";
import type { Scanner } from "./scanner.ts";

/** A frame whose place and time are known. */
export interface Landmark {
  offset: number;
  dts: number;
  duration: number;
  /** Its decoding time in ticks from the file's start, with jumps closed. */
  time: number;
  /** What the clock does up to the next landmark: seen to run or to `jump`, `assumed` to run, or jumps at `unseen` places. */
  onward: "steady" | "jump" | "assumed" | "unseen";
}

/** The file is sampled at so many places, to notice jumps. */
const SAMPLES = 7;
/** The most that is read to find where they are. */
const JUMP_SEARCH_BYTES = 1 << 21;
/** A stretch this short is read whole. */
const SHORT_BYTES = 1 << 17;

const stepOf = (a: Landmark, b: Landmark) => unwrap(b.dts, a.dts) - a.dts;
/** Samples are demuxed apart, so where video has no DTS, their decoding times are only as exact as its PTS. */
const goesBack = (a: Landmark, b: Landmark) => stepsBack(stepOf(a, b), true);

/** The first and last of consecutive frames, and those on both sides of each jump. */
function landmarksOf(frames: PlacedFrame[]): Landmark[] {
  // Frames that share a PES packet count as one, as a stream can only start at the first.
  const packets: PlacedFrame[] = [];
  for (const frame of frames) {
    const last = packets.at(-1);
    if (last?.offset === frame.offset) last.duration += frame.duration;
    else packets.push({ ...frame });
  }
  return packets.flatMap(({ offset, dts, duration, discontinuity }, index) => {
    const next = packets[index + 1];
    if (index && next && !discontinuity && !next.discontinuity) return [];
    return [{ offset, dts, duration, time: 0, onward: !next ? "assumed" : next.discontinuity ? "jump" : "steady" }];
  });
}

/** Maps a file's running time to its clock, from a few samples. */
export class TimeIndex {
  /** The PTS at time 0. */
  startPts = 0;
  /** In ticks. */
  duration = 0;
  readonly #scanner: Scanner;
  #landmarks: Landmark[] = [];

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
  }

  /** The offset of the first jump that was found. */
  get jumpOffset(): number | undefined {
    return this.#landmarks.find(({ onward }) => onward === "jump" || onward === "unseen")?.offset;
  }

  /** The landmarks around a time. There is no second after the last. */
  around(time: number): [Landmark, Landmark | undefined] {
    const landmarks = this.#landmarks;
    const next = landmarks.findIndex((landmark, index) => index > 0 && landmark.time > time);
    return [landmarks.at(next < 0 ? -1 : next - 1)!, landmarks[next]];
  }

  /** The 33-bit timestamp that the file carries at a time. */
  clockAt(time: number): number {
    const [before] = this.around(time);
    return wrap(before.dts + time - before.time);
  }

  async survey(head: PlacedFrame[], signal: AbortSignal | undefined): Promise<void> {
    const scanner = this.#scanner;
    const tail = await scanner.tail(signal);
    const first = scanner.timeKeepers(head);
    const last = scanner.timeKeepers(tail);
    const from = first.at(-1)!.offset;
    const to = last[0]?.offset ?? scanner.reader.size;
    const samples = Math.min(SAMPLES, Math.floor((to - from) / SHORT_BYTES));
    const place = (index: number) => Math.floor(from + ((to - from) * (index + 1)) / (samples + 1));
    const probes = Array.from({ length: samples }, (_, index) => scanner.probe(place(index), place(index + 1), signal));
    // Where the two ends overlap, they are one run of frames.
    const runs =
      to > from
        ? [first, ...(await Promise.all(probes)), last]
        : [[...first.filter(({ offset }) => offset < to), ...last]];
    this.#landmarks = runs.flatMap(landmarksOf);
    await this.#findJumps(signal);
    this.#closeJumps(head, tail);
  }

  /** The mean over the stretches that were read. */
  #ticksPerByte(): number {
    let ticks = 0;
    let bytes = 0;
    for (const [a, b] of this.#stretches("steady")) {
      ticks += Math.max(0, stepOf(a, b));
      bytes += b.offset - a.offset;
    }
    return ticks / Math.max(1, bytes);
  }

  #stretches(onward?: Landmark["onward"]): [Landmark, Landmark][] {
    const landmarks = this.#landmarks;
    return landmarks
      .slice(1)
      .flatMap((b, i) => ((onward ?? landmarks[i]!.onward) === landmarks[i]!.onward ? [[landmarks[i]!, b]] : []));
  }

  /** Halves the stretches in which the clock goes back, or goes much further than their size explains. */
  async #findJumps(signal: AbortSignal | undefined): Promise<void> {
    const scanner = this.#scanner;
    const ticksPerByte = this.#ticksPerByte();
    const budget = scanner.reader.fetched + JUMP_SEARCH_BYTES;
    const cleared = new Set<Landmark>();
    const isSuspect = ([a, b]: [Landmark, Landmark]) =>
      !cleared.has(a) && (goesBack(a, b) || stepOf(a, b) > 3 * ticksPerByte * (b.offset - a.offset) + SECOND);
    while (scanner.reader.fetched < budget) {
      const [a, b] = this.#stretches("assumed").find(isSuspect) ?? [];
      if (!a || !b) return;
      const short = b.offset - a.offset <= SHORT_BYTES;
      if (short) {
        const { frames } = await scanner.scan(a.offset, b.offset + SHORT_BYTES, signal);
        const jumps = scanner
          .timeKeepers(frames)
          .some(({ offset, discontinuity }) => discontinuity && offset <= b.offset);
        if (jumps) a.onward = "unseen";
        cleared.add(a);
        continue;
      }
      const between = landmarksOf(await scanner.probe(Math.floor((a.offset + b.offset) / 2), b.offset, signal));
      this.#landmarks.splice(this.#landmarks.indexOf(b), 0, ...between);
      // A low bit rate spreads the time over both halves. A jump leaves it in one.
      const share = between.length ? stepOf(a, between[0]!) / stepOf(a, b) : 0.5;
      if (share > 0.2 && share < 0.8 && (stepOf(a, b) > 0 || !between.length)) cleared.add(a).add(between.at(-1) ?? a);
    }
  }

  #closeJumps(head: PlacedFrame[], tail: PlacedFrame[]): void {
    const ticksPerByte = this.#ticksPerByte();
    const first = this.#landmarks[0]!;
    const last = this.#landmarks.at(-1)!;
    const restarts = this.#stretches().some(([a, b]) => goesBack(a, b));
    const starts = sameClock(head, "first").map((frame) => unwrap(presentationTime(frame), first.dts));
    const start = starts.reduce((a, b) => Math.min(a, b), starts[0] ?? first.dts);
    this.startPts = wrap(start);
    first.time = first.dts - start;
    for (const [a, b] of this.#stretches()) {
      const estimate = ticksPerByte * (b.offset - a.offset);
      const step = stepOf(a, b);
      // Once the clock is known to go back, it has also done so wherever it gets nowhere near far enough.
      const fallsShort = a.onward === "assumed" && restarts && step < estimate / 4;
      if (fallsShort || (a.onward === "steady" && goesBack(a, b))) a.onward = "unseen";
      b.time = a.time + (a.onward === "jump" ? a.duration : a.onward === "unseen" ? estimate : step);
    }
    const ends = sameClock(tail, "last").map(
      (frame) => unwrap(presentationTime(frame), last.dts) + frame.duration - last.dts,
    );
    // Damaged timestamps can put the end before the start.
    this.duration = Math.max(0, last.time + ends.reduce((a, b) => Math.max(a, b), last.duration));
  }
}

/** The frames before the first jump, or after the last, of each track. A track that missed a jump is left out. */
function sameClock(frames: PlacedFrame[], end: "first" | "last"): PlacedFrame[] {
  const jumped = new Set<number>();
  const kept = (end === "first" ? frames : [...frames].reverse()).filter(({ track, discontinuity }) => {
    const past = jumped.has(track.id) || (discontinuity && end === "first");
    if (discontinuity) jumped.add(track.id);
    return !past;
  });
  return jumped.size ? kept.filter(({ track }) => jumped.has(track.id)) : kept;
}
