import { sameLanguage } from "../core/language.ts";
import type { ElementaryStream, Program, Track } from "../core/track.ts";
import { NULL_PID } from "../syntax/packet.ts";

/** A track of the joined stream, as the part that first had it declared it. */
interface Place {
  programNumber: number;
  stream: ElementaryStream;
}

/** How well a stream would go on where another has ended. 0 means not at all. */
function likeness(a: ElementaryStream, b: ElementaryStream): number {
  if (a.kind !== b.kind || (a.kind === "data" && (a.codec !== b.codec || a.streamType !== b.streamType))) return 0;
  const sameRole = a.audioDescription === b.audioDescription;
  return (
    1 + 8 * +sameLanguage(a.language, b.language) + 4 * +sameRole + 2 * +(a.codec === b.codec) + +(a.pid === b.pid)
  );
}

/** Gives the programs and tracks of each part the numbers, ids and PIDs of those that they follow. */
export class JoinLineup {
  readonly #places: Place[] = [];
  readonly #numbers: number[] = [];
  /** What this part's program numbers, track ids, PIDs and tracks have become. */
  #programs = new Map<number, number>();
  #ids = new Map<number, Place>();
  #pids = new Map<number, number>();
  readonly #tracks = new WeakMap<Track, Track>();
  #isFirst = true;

  nextPart(): void {
    this.#programs = new Map();
    this.#ids = new Map();
    this.#pids = new Map();
    this.#isFirst = false;
  }

  pid(pid: number): number {
    return this.#pids.get(pid) ?? pid;
  }

  /** A program follows the one of its number, or else the first that has no follower yet. */
  number(given: number): number {
    let number = this.#programs.get(given);
    if (number !== undefined) return number;
    const taken = new Set(this.#programs.values());
    const free = this.#numbers.filter((each) => !taken.has(each));
    number = free.includes(given) ? given : free[0];
    if (number === undefined) {
      number = this.#numbers.includes(given) ? Math.max(...this.#numbers) + 1 : given;
      this.#numbers.push(number);
    }
    this.#programs.set(given, number);
    return number;
  }

  program(program: Program): Program {
    const number = this.number(program.number);
    this.#place(program.streams, number);
    const streams = program.streams.map((stream) => this.#moved(stream));
    return this.#isFirst ? program : { ...program, number, streams, pcrPid: this.pid(program.pcrPid) };
  }

  track(track: Track): Track {
    let moved = this.#tracks.get(track);
    if (moved) return moved;
    const programNumber = this.number(track.programNumber);
    this.#place([track], programNumber);
    moved = this.#isFirst ? track : { ...this.#moved(track), programNumber };
    this.#tracks.set(track, moved);
    return moved;
  }

  #moved<Stream extends ElementaryStream>(stream: Stream): Stream {
    const { id, pid } = this.#ids.get(stream.id)!.stream;
    if (!this.#isFirst) this.#pids.set(stream.pid, pid);
    return { ...stream, id, pid };
  }

  /** The best matches are made first, so that a language keeps its track whatever the order of the tables. */
  #place(streams: ElementaryStream[], programNumber: number): void {
    const fresh = streams.filter(({ id }) => !this.#ids.has(id));
    const taken = new Set(this.#ids.values());
    const free = this.#places.filter((place) => place.programNumber === programNumber && !taken.has(place));
    const pairs = fresh.flatMap((stream) =>
      free.map((place) => ({ stream, place, score: likeness(stream, place.stream) })),
    );
    for (const { stream, place, score } of pairs.sort((a, b) => b.score - a.score)) {
      if (!score || taken.has(place) || this.#ids.has(stream.id)) continue;
      taken.add(place);
      this.#ids.set(stream.id, place);
    }
    for (const stream of fresh) {
      if (this.#ids.has(stream.id)) continue;
      const place = {
        programNumber,
        stream: { ...stream, id: this.#unused(stream, "id"), pid: this.#unused(stream, "pid") },
      };
      this.#places.push(place);
      this.#ids.set(stream.id, place);
    }
  }

  #unused(stream: ElementaryStream, field: "id" | "pid"): number {
    const used = new Set(this.#places.map((place) => place.stream[field]));
    let value = stream[field];
    while (!this.#isFirst && (used.has(value) || value === NULL_PID)) value++;
    return value;
  }
}
