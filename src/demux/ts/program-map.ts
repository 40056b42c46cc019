import { equal } from "../../bytes/bytes.ts";
import { identifyStream, type StreamEntry } from "../../codecs/identify.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { Descriptor, ElementaryStream, Program } from "../../core/track.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { type PatEntry, parsePat, parsePmt } from "../../syntax/program-tables.ts";
import { parseSection, type Section } from "../../syntax/section.ts";
import { ProgramClock } from "../../time/program-clock.ts";

/** What is known of a program that the PAT lists. */
export interface ProgramState {
  number: number;
  pmtPid: number;
  /** Absent until its PMT comes. */
  program?: Program;
  body?: Uint8Array;
  version?: number;
  clock: ProgramClock;
  /** Streams that have left, whose ids their successors take. */
  retired: ElementaryStream[];
}

/** Gives each stream the id of the one that it continues, or a new one. Those that have left go to `retired`. */
export function continueStreams(
  entries: StreamEntry[],
  programDescriptors: Descriptor[],
  previous: ElementaryStream[],
  retired: ElementaryStream[],
  newId: (pid: number) => number,
): ElementaryStream[] {
  const streams = entries.map((entry) => ({ id: 0, ...identifyStream(entry, programDescriptors) }));
  retired.unshift(...previous);
  const likenesses: ((a: ElementaryStream, b: ElementaryStream) => boolean)[] = [
    (a, b) => a.pid === b.pid,
    (a, b) => a.codec === b.codec && a.language === b.language,
    (a, b) => a.kind !== "data" || a.codec === b.codec,
  ];
  for (const alike of likenesses) {
    for (const stream of streams) {
      const at = stream.id ? -1 : retired.findIndex((old) => old.kind === stream.kind && alike(old, stream));
      if (at >= 0) stream.id = retired.splice(at, 1)[0]!.id;
    }
  }
  retired.length = Math.min(retired.length, 64);
  for (const stream of streams) stream.id ||= newId(stream.pid);
  return streams;
}

/** Follows the PAT and the PMTs. Tables are compared by content, as splicers change them and keep the version. */
export class ProgramMap {
  readonly programs = new Map<number, ProgramState>();
  /** The program numbers in the PAT, wanted or not; absent until one comes. */
  listed: number[] | undefined;
  readonly #reporter: Reporter;
  readonly #wanted: Set<number> | undefined;
  readonly #maxStreams: number;
  readonly #onChange: (changed: Program[]) => void;
  /** The last table of each PID, to pass over repeats without a CRC. */
  readonly #repeats = new Map<number, Uint8Array>();
  #patSections: PatEntry[][] = [];
  #patVersion = -1;
  #transportStreamId = 0;
  #lastId = 0;

  constructor(
    reporter: Reporter,
    wanted: Set<number> | undefined,
    maxStreams: number,
    onChange: (changed: Program[]) => void,
  ) {
    this.#reporter = reporter;
    this.#wanted = wanted;
    this.#maxStreams = maxStreams;
    this.#onChange = onChange;
  }

  /** Takes a section with table id 0 or 2. Gives false if it is damaged. */
  push(pid: number, packets: Uint8Array, start: number, end: number): boolean {
    const last = this.#repeats.get(pid);
    if (last && equal(last, packets, start, end)) return true;
    const bytes = packets.slice(start, end);
    const section = parseSection(bytes);
    if (!section?.current) return !!section;
    if (!pid) this.#repeats.clear();
    this.#repeats.set(pid, bytes);
    if (pid) this.#readPmt(pid, section);
    else this.#readPat(section);
    return true;
  }

  #readPat(section: Section): void {
    if (section.version !== this.#patVersion) this.#patSections = [];
    this.#patVersion = section.version;
    this.#transportStreamId = section.tableIdExtension;
    const sections = this.#patSections;
    sections[section.sectionNumber] = parsePat(section.body).filter(
      ({ number, pid }) => number && pid && pid < NULL_PID,
    );
    sections.length = section.lastSectionNumber + 1;
    // A wanted program is kept wherever it stands; of the rest, only as many as there can be streams.
    const all: PatEntry[] = [];
    for (const part of sections) if (part && (this.#wanted || all.length <= this.#maxStreams)) all.push(...part);
    const entries = all.filter(({ number }) => this.#wanted?.has(number) ?? true);
    this.listed = all.slice(0, 20).map(({ number }) => number);
    this.#limit(entries, this.#maxStreams, 0);

    const changed: Program[] = [];
    const left: ProgramState[] = [];
    const numbers = new Set(entries.map(({ number }) => number));
    const complete = !sections.includes(undefined!);
    for (const state of this.programs.values()) {
      if (!complete || numbers.has(state.number)) continue;
      this.programs.delete(state.number);
      if (!state.program) continue;
      changed.push({ ...state.program, streams: [] });
      state.retired.unshift(...state.program.streams);
      left.push(state);
    }
    for (const { number, pid } of entries) {
      const known = this.programs.get(number);
      if (known) known.pmtPid = pid;
      else if (this.programs.size < this.#maxStreams) {
        // A splice may renumber the program, whose tracks and clock go on.
        const { clock = new ProgramClock(), retired = [] } = left.shift() ?? {};
        this.programs.set(number, { number, pmtPid: pid, clock, retired });
      }
    }
    this.#onChange(changed);
  }

  #readPmt(pmtPid: number, section: Section): void {
    const state = this.programs.get(section.tableIdExtension);
    if (state?.pmtPid !== pmtPid || (state.program?.pmtPid === pmtPid && equal(state.body!, section.body))) return;
    const pmt = parsePmt(section.body, (tag) =>
      this.#reporter.report("bad-descriptor", `descriptor ${tag} is truncated`, pmtPid),
    );
    if (!pmt) return;
    const others = new Map<number, number>();
    for (const { program } of this.programs.values()) {
      if (program !== state.program) for (const { pid, id } of program?.streams ?? []) others.set(pid, id);
    }
    const taken = new Set([0, NULL_PID]);
    // Cue inserters add their stream to some copies of a table only, so it takes a new version to remove one.
    const cues =
      section.version === state.version ? state.program!.streams.filter(({ codec }) => codec === "scte35") : [];
    const listed = [
      ...pmt.streams,
      ...cues.map(({ streamType, pid, descriptors }) => ({ streamType, pid, descriptors })),
    ];
    const entries = listed.filter(({ pid }) => !taken.has(pid) && taken.add(pid));
    this.#limit(entries, this.#maxStreams - others.size, pmtPid);
    const streams = continueStreams(
      entries,
      pmt.descriptors,
      state.program?.streams ?? [],
      state.retired,
      (pid) => others.get(pid) ?? ++this.#lastId,
    );
    state.body = section.body;
    state.version = section.version;
    state.clock.mediaStreams = streams.filter(({ kind }) => kind !== "data").length;
    state.program = { number: state.number, pmtPid, transportStreamId: this.#transportStreamId, ...pmt, streams };
    this.#onChange([state.program]);
  }

  #limit(list: unknown[], room: number, pid: number): void {
    if (list.length <= room) return;
    list.length = room;
    this.#reporter.report("limit-exceeded", `ignored programs or streams past maxStreams (${this.#maxStreams})`, pid);
  }
}
