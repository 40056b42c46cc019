import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import type { MpegEvent, SectionEvent } from "../core/events.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";
import { SPLICE_TABLE_ID } from "../syntax/section.ts";
import { unwrap, wrap } from "../time/ticks.ts";
import { parseSpliceInfo, type SpliceInfo } from "./splice-info.ts";

/** One SCTE-35 cue. Its times include pts_adjustment, and are on the unwrapped clock of the program's frames. */
export interface Scte35Event extends SpliceInfo {
  type: "scte35";
  pid: number;
  programNumber?: number;
  /** When it takes effect: its splice time, or else the program's time at its arrival. */
  pts: number;
  /** It has no splice time. */
  untimed?: boolean;
  /** The whole section, as HLS and DASH carry it. */
  data: Uint8Array<ArrayBuffer>;
}

/** The most cues that wait for their program to have a time. */
const MAX_EARLY = 64;

class CueReader implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent | Scte35Event>;
  readonly #reporter: Reporter;
  /** Sections from ahead of their program's first timestamp, which tells on which side of the wrap they are. */
  #early: SectionEvent[] = [];

  constructor(options: DiagnosticOptions, emit: Emit<MpegEvent | Scte35Event>) {
    this.#emit = emit;
    this.#reporter = new Reporter(options);
  }

  push(event: MpegEvent): void {
    if (this.#early.length && event?.type === "frame" && !event.untimed)
      this.#release(event.track.programNumber, event.dts);
    this.#emit(event);
    if (event?.type !== "section" || event.tableId !== SPLICE_TABLE_ID) return;
    if (event.time !== undefined) {
      this.#release(event.programNumber, event.time);
      this.#read(event, event.time);
    } else if (this.#early.push(event) > MAX_EARLY) this.#read(this.#early.shift()!, undefined);
  }

  flush(): void {
    for (const section of this.#early.splice(0)) this.#read(section, undefined);
  }

  #release(program: number | undefined, now: number): void {
    const due = ({ programNumber = program }: SectionEvent) => programNumber === program;
    for (const section of this.#early.filter(due)) this.#read(section, now);
    this.#early = this.#early.filter((section) => !due(section));
  }

  #read({ pid, programNumber, data }: SectionEvent, now: number | undefined): void {
    let whole = true;
    const info = parseSpliceInfo(
      data,
      (pts) => (now === undefined ? wrap(pts) : unwrap(pts, now)),
      (tag) => {
        whole = false;
        this.#reporter.report("bad-descriptor", `splice descriptor ${tag} is truncated`, pid);
      },
    );
    if (!info) {
      this.#reporter.report("bad-metadata", "an SCTE-35 command is truncated", pid);
      return;
    }
    if (whole) this.#reporter.recovered(pid);
    const { command } = info;
    const pts = "pts" in command ? command.pts : "components" in command ? command.components![0]?.pts : undefined;
    const cue: Scte35Event = { type: "scte35", pid, pts: pts ?? now ?? 0, ...info, data };
    if (programNumber !== undefined) cue.programNumber = programNumber;
    if (pts === undefined) cue.untimed = true;
    this.#emit(cue);
  }
}

/**
 * Adds an `scte35` event for each splice information section. Cues that the stream repeats come out each time.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(scte35Cues())) {
 *   if (event.type === "scte35" && event.command.type === "splice-insert") console.log(event.pts, event.command.duration);
 * }
 */
export function scte35Cues<Own = never>(
  options: DiagnosticOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own | Scte35Event> {
  return eventStage((emit) => new CueReader(options, emit));
}
