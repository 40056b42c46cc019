import type { MpegEvent } from "../core/events.ts";
import { checkOption } from "../core/options.ts";
import type { Program, Track } from "../core/track.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";

class TrackSelector implements Core<MpegEvent> {
  readonly #predicate: (track: Track) => unknown;
  readonly #emit: Emit<MpegEvent>;
  readonly #programs = new Map<number, Program>();
  /** By PID: the last verdict, and the track that it was on. */
  readonly #verdicts = new Map<number, { track: Track; chosen: boolean }>();
  /** The programs that have been passed on with streams. */
  readonly #announced = new Set<number>();

  constructor(predicate: (track: Track) => unknown, emit: Emit<MpegEvent>) {
    this.#predicate = predicate;
    this.#emit = emit;
  }

  push(event: MpegEvent): void {
    if (event?.type === "program") this.#declare(event.program);
    else if (event?.type === "track" || event?.type === "frame") {
      if (this.#judge(event.track, event.type === "track")) this.#emit(event);
    } else if (event?.type === "section" && event.programNumber === undefined && this.#leavesOutPrograms()) {
      // Service information describes every program, so a muxer has to know which of them are left.
      if (this.#verdicts.get(event.pid)?.chosen ?? true) this.#emit({ ...event, chosenPrograms: [...this.#announced] });
    } else if (this.#verdicts.get(event?.pid)?.chosen ?? true) this.#emit(event);
  }

  flush(): void {}

  #leavesOutPrograms(): boolean {
    return this.#programs.size > this.#announced.size;
  }

  #declare(program: Program): void {
    for (const stream of program.streams) {
      const known = this.#verdicts.get(stream.pid)?.track;
      const same = known?.id === stream.id && known.streamType === stream.streamType;
      const track = same
        ? { ...known, ...stream, codec: known.codec }
        : { ...stream, programNumber: program.number, codecString: "" };
      this.#verdicts.set(stream.pid, { track, chosen: !!this.#predicate(track) });
    }
    if (program.streams.length) this.#programs.set(program.number, program);
    else this.#programs.delete(program.number);
    this.#announce(program);
  }

  #judge(track: Track, changed: boolean): boolean {
    const last = this.#verdicts.get(track.pid);
    if (last && !changed && last.track.id === track.id) return last.chosen;
    const chosen = !!this.#predicate(track);
    this.#verdicts.set(track.pid, { track, chosen });
    const program = this.#programs.get(track.programNumber);
    if (program && chosen !== last?.chosen) this.#announce(program);
    return chosen;
  }

  /** Later stages wait for the streams that a program declares, so it declares only the chosen ones. */
  #announce(program: Program): void {
    const streams = program.streams.filter(({ pid }) => this.#verdicts.get(pid)?.chosen);
    if (streams.length) this.#announced.add(program.number);
    else if (!this.#announced.delete(program.number)) return;
    this.#emit({ type: "program", program: { ...program, streams } });
  }
}

/**
 * Keeps the events of the tracks that `predicate` accepts, and lists only those in `program` events.
 * It is asked when a table declares a stream, with no size or rate yet, and again at each `track` event.
 *
 * @example
 * events.pipeThrough(selectTracks((track) => track.kind === "video" || track.language === "eng"));
 */
export function selectTracks<Own = never>(
  predicate: (track: Track) => unknown,
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  checkOption(typeof predicate === "function", "predicate", "a function", predicate);
  return eventStage((emit) => new TrackSelector(predicate, emit));
}
