import { STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";

/** How far one stream's timestamps have moved while no PCR came. */
interface Stretch {
  ticks: number;
  steps: number;
  /** One step proves nothing, since it may be a splice, or a subtitle that is sent with its own end. */
  largestStep: number;
}

interface StreamTimes {
  last: number;
  /** The last timestamp came since the last PCR. */
  running: boolean;
  total: number;
  current: Stretch;
  /** The stretch ahead of the first PCR. */
  head?: Stretch;
  /** The most that has come between two PCRs. A muxer may send this much at once, with no time passing. */
  burst: { ticks: number; steps: number };
}

const newStretch = (): Stretch => ({ ticks: 0, steps: 0, largestStep: 0 });

/** Tells from the timestamps of a clock's streams how much time has passed where it has no PCRs. */
export class StampClock {
  readonly #streams = new Map<number, StreamTimes>();
  #referenced = false;

  /** The ticks that the timestamps of the longest stream have counted off. */
  get total(): number {
    return this.#longest(({ total }) => total);
  }

  /** Takes the decoding time of a PES packet, as carried. */
  stamp(pid: number, carried: number): void {
    let stream = this.#streams.get(pid);
    if (!stream) {
      stream = { last: carried, running: false, total: 0, current: newStretch(), burst: { ticks: 0, steps: 0 } };
      this.#streams.set(pid, stream);
    }
    const { current, last, running } = stream;
    const step = unwrap(carried, last) - last;
    stream.last = carried;
    stream.running = true;
    // Pictures with no DTS step back a little. Any larger step is a jump, which takes no time.
    if (step < -SECOND || step > STILL_PICTURE_DELAY * SECOND) return;
    stream.total += step;
    if (!running) return;
    current.ticks += step;
    current.steps++;
    current.largestStep = Math.max(current.largestStep, step);
  }

  /** A PCR has come. */
  reference(): void {
    for (const stream of this.#streams.values()) {
      const { current, burst } = stream;
      if (!this.#referenced) stream.head = current;
      else stream.burst = { ticks: Math.max(burst.ticks, current.ticks), steps: Math.max(burst.steps, current.steps) };
      stream.current = newStretch();
      stream.running = false;
    }
    this.#referenced = true;
  }

  /** The ticks ahead of the first PCR or since the last, if they are surely more than `least`; else 0. */
  gap(which: "head" | "current", least: number): number {
    return this.#longest(({ [which]: stretch, burst }) =>
      stretch && stretch.steps > burst.steps && stretch.ticks - stretch.largestStep > burst.ticks + least
        ? stretch.ticks
        : 0,
    );
  }

  #longest(ticksOf: (stream: StreamTimes) => number): number {
    let longest = 0;
    for (const stream of this.#streams.values()) longest = Math.max(longest, ticksOf(stream));
    return longest;
  }
}
