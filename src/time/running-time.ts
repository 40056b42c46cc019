import type { FrameEvent } from "../core/events.ts";
import type { Program, Track } from "../core/track.ts";
import { type CloserLimits, type CloserOutput, DEFAULT_LIMITS, JumpCloser } from "./jump-closer.ts";

/** One program's closer, and the track that each of its keys stands for. */
interface Clock {
  closer: JumpCloser;
  tracks: Track[];
}

/**
 * Closes the jumps of every audio and video track of a stream, by program. A program's running time is 0 at its first
 * frame, so a track that starts earlier has negative times.
 */
export class RunningTime {
  readonly #output: CloserOutput;
  readonly #limits: CloserLimits;
  /** By program number. A program that is renumbered keeps its tracks, and so its clock. */
  readonly #clocks = new Map<number, Clock>();
  /** By track id. */
  readonly #places = new Map<number, { clock: Clock; key: number }>();
  /** By program number: the ids of the tracks that its latest table declares. */
  readonly #declared = new Map<number, number[]>();

  constructor(output: CloserOutput, limits = DEFAULT_LIMITS) {
    this.#limits = limits;
    this.#output = output;
  }

  declare({ number, streams }: Program): void {
    const ids = streams.map(({ id }) => id);
    this.#declared.set(number, ids);
    const known = ids.map((id) => this.#places.get(id)).find((place) => place);
    if (known && !this.#clocks.has(number)) this.#clocks.set(number, known.clock);
  }

  push(frame: FrameEvent): void {
    const { clock, key } = this.#places.get(frame.track.id) ?? this.#add(frame);
    clock.closer.push(key, frame);
  }

  flush(): void {
    for (const { closer } of this.#clocks.values()) closer.flush();
  }

  #add(frame: FrameEvent): { clock: Clock; key: number } {
    const { id, kind, programNumber } = frame.track;
    let clock = this.#clocks.get(programNumber);
    if (!clock) {
      clock = { closer: new JumpCloser(this.#limits, this.#output), tracks: [] };
      clock.closer.start([[0, frame]]);
      this.#clocks.set(programNumber, clock);
    }
    // A track carries on from one of its kind that the table no longer declares.
    const declared = this.#declared.get(programNumber);
    let key = clock.tracks.findIndex((old) => old.kind === kind && declared?.includes(old.id) === false);
    if (key < 0) key = clock.tracks.length;
    else this.#places.delete(clock.tracks[key]!.id);
    clock.tracks[key] = frame.track;
    const place = { clock, key };
    this.#places.set(id, place);
    return place;
  }
}
