import { equal } from "../../bytes/bytes.ts";
import { withCrc } from "../../bytes/crc.ts";
import { identifyStream, type StreamEntry } from "../../codecs/identify.ts";
import { CODECS } from "../../codecs/tables/framing.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { ElementaryStream, Program } from "../../core/track.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { type PatEntry, type Pmt, parsePat, parsePmt, pmtSize } from "../../syntax/program-tables.ts";
import { parseSection, type Section } from "../../syntax/section.ts";
import { ProgramClock } from "../../time/program-clock.ts";
import { continueStreams } from "../stream-ids.ts";

/** What is known of a program. */
export interface ProgramState {
  number: number;
  /** The null PID while no PAT lists the program. */
  pmtPid: number;
  /** The section that `pmt` was read from. A program that was made up of unlisted PIDs has none. */
  section?: Section;
  pmt?: Pmt;
  /** Streams that are read although `pmt` does not list them. */
  adopted: StreamEntry[];
  /** As last declared. */
  program?: Program;
  clock: ProgramClock;
  /** Streams that have left, whose ids their successors take. */
  retired: ElementaryStream[];
}

/** So many programs that have left the PAT are remembered. */
const MAX_DEPARTED = 64;

/** Follows the PAT and the PMTs. Tables are compared by content, as splicers change them and keep the version. */
export class ProgramMap {
  readonly programs = new Map<number, ProgramState>();
  /** The program numbers in the PAT, wanted or not; absent until one comes. */
  listed: number[] | undefined;
  /** The stream has programs that are not followed, so a PID that no known table lists may well be theirs. */
  partial = false;
  /** Works round faulty tables, as a demuxer must and a verifier must not. */
  forgiving = false;
  /** What streams are identified by. */
  rows = CODECS;
  networkPid: number | undefined;
  readonly #reporter: Reporter;
  readonly #wanted: Set<number> | undefined;
  readonly #maxStreams: number;
  readonly #onChange: (changed: Program[]) => void;
  /** The last table of each PID, to pass over repeats without a CRC. */
  readonly #repeats = new Map<number, Uint8Array>();
  /** By PID: the last table with a wrong CRC, or null once one has had a right CRC. */
  readonly #damaged = new Map<number, Uint8Array | null>();
  /** The programs that have left the PAT, the latest first. */
  #departed: ProgramState[] = [];
  #patSections: PatEntry[][] = [];
  #patVersion = -1;
  #transportStreamId: number | undefined;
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
    const damaged = this.#damaged.get(pid);
    if (damaged !== null) this.#damaged.set(pid, section ? null : bytes);
    // Damage does not strike two copies alike: this muxer gets the CRC wrong.
    if (section || (this.forgiving && damaged && equal(damaged, bytes))) this.#read(pid, bytes, section);
    return !!section;
  }

  /** Reads the tables of which only copies with a wrong CRC have come. */
  trustDamaged(): void {
    for (const [pid, bytes] of this.#damaged) if (bytes && !this.#repeats.has(pid)) this.#read(pid, bytes);
  }

  /** Follows a program from now on, if it is wanted. One that returns to the PAT keeps its track ids and its clock. */
  add(number: number, pmtPid: number, predecessor?: ProgramState): ProgramState | undefined {
    const { programs } = this;
    // A program that is made up is followed even if unwanted, so that the ones after it keep their numbers.
    const wanted = pmtPid === NULL_PID || this.#wants(number);
    this.partial ||= !wanted;
    if (wanted && !programs.has(number) && programs.size < this.#maxStreams) {
      const earlier = this.#departed.find((state) => state.number === number) ?? predecessor;
      const { clock = new ProgramClock(), retired = [] } = earlier ?? {};
      this.#departed = this.#departed.filter((state) => state !== earlier);
      programs.set(number, { number, pmtPid, adopted: [], clock, retired });
    }
    const state = programs.get(number);
    if (state) state.pmtPid = pmtPid;
    return state;
  }

  identify(entry: StreamEntry): Omit<ElementaryStream, "id"> {
    return identifyStream(entry, [], this.rows);
  }

  /** Announces the streams of a program's PMT and those that it has adopted. */
  declare(state: ProgramState, previous = state.program?.streams ?? []): void {
    const { number, pmtPid } = state;
    const pmt = state.pmt!;
    if (!this.#wants(number)) return;
    const others = new Map<number, number>();
    for (const { program } of this.programs.values()) {
      if (program !== state.program) for (const { pid, id } of program?.streams ?? []) others.set(pid, id);
    }
    const taken = new Set([0, NULL_PID]);
    const entries = [...pmt.streams, ...state.adopted].filter(({ pid }) => !taken.has(pid) && taken.add(pid));
    this.#limit(entries, this.#maxStreams - others.size, pmtPid);
    const newId = (pid: number) => others.get(pid) ?? ++this.#lastId;
    const streams = continueStreams(entries, pmt.descriptors, previous, state.retired, newId, this.rows);
    const program: Program = { number, ...pmt, streams };
    if (pmtPid < NULL_PID) program.pmtPid = pmtPid;
    if (this.listed) program.transportStreamId = this.#transportStreamId;
    if (this.networkPid) program.networkPid = this.networkPid;
    state.clock.mediaStreams = streams.filter(({ kind }) => kind !== "data").length;
    state.program = program;
    this.#onChange([program]);
  }

  #read(pid: number, bytes: Uint8Array, section = parseSection(withCrc(bytes.subarray(0, -4)))): void {
    if (!section?.current) return;
    if (!pid) this.#repeats.clear();
    this.#repeats.set(pid, bytes);
    if (pid) this.#readPmt(pid, section);
    else this.#readPat(section);
  }

  #readPat(section: Section): void {
    if (section.version !== this.#patVersion) this.#patSections = [];
    this.#patVersion = section.version;
    this.#transportStreamId = section.tableIdExtension;
    const sections = this.#patSections;
    const rows = parsePat(section.body).filter(({ pid }) => pid && pid < NULL_PID);
    this.networkPid = rows.find(({ number }) => !number)?.pid ?? (section.sectionNumber ? this.networkPid : undefined);
    sections[section.sectionNumber] = rows.filter(({ number }) => number);
    sections.length = section.lastSectionNumber + 1;
    // A wanted program is kept wherever it stands; of the rest, only as many as there can be streams.
    const all: PatEntry[] = [];
    for (const part of sections) if (part && (this.#wanted || all.length <= this.#maxStreams)) all.push(...part);
    const entries = all.filter(({ number }) => this.#wants(number));
    this.listed = all.slice(0, 20).map(({ number }) => number);
    this.#limit(entries, this.#maxStreams, 0);
    this.partial = entries.length < all.length;

    const changed: Program[] = [];
    const left: ProgramState[] = [];
    const numbers = new Set(entries.map(({ number }) => number));
    const complete = !sections.includes(undefined!);
    for (const state of this.programs.values()) {
      if (!complete || numbers.has(state.number) || state.pmtPid === NULL_PID) continue;
      this.programs.delete(state.number);
      if (state.program) changed.push({ ...state.program, streams: [] });
      state.retired.unshift(...(state.program?.streams ?? []));
      if (state.retired.length) left.push(state);
    }
    this.#departed = [...left, ...this.#departed].slice(0, MAX_DEPARTED);
    // A splice may renumber the program, whose tracks and clock go on.
    for (const { number, pid } of entries) this.add(number, pid, this.programs.has(number) ? undefined : left.shift());
    this.#onChange(changed);
  }

  #readPmt(pmtPid: number, section: Section): void {
    const state = this.programs.get(section.tableIdExtension);
    if (state?.pmtPid !== pmtPid) return;
    const last = state.section;
    if (last && state.program!.pmtPid === pmtPid && equal(last.body, section.body)) return;
    const pmt = parsePmt(section.body, (tag) =>
      this.#reporter.report("bad-descriptor", `descriptor ${tag} is truncated`, pmtPid),
    );
    const wellFormed = (table?: Pmt, { body } = section) => !!table && body.length === pmtSize(table);
    if (this.forgiving && last && !wellFormed(pmt) && wellFormed(parsePmt(last.body), last))
      this.#reporter.report("bad-section", "ignored a PMT whose lengths do not add up", pmtPid);
    else if (pmt) {
      const previous = state.program?.streams ?? [];
      const lists = ({ pid }: StreamEntry) => pmt.streams.some((stream) => stream.pid === pid);
      // Cue inserters add their stream to some copies of a table only, so it takes a new version to remove one.
      const cues = previous.filter(({ codec }) => codec === "scte35" && section.version === last?.version);
      // A PID that is new in the table succeeds the adopted streams of its kind.
      const added = pmt.streams.filter(({ pid }) => !previous.some((stream) => stream.pid === pid));
      const kinds = added.map((entry) => this.identify(entry).kind);
      state.adopted = state.adopted.filter((entry) => !lists(entry) && !kinds.includes(this.identify(entry).kind));
      this.#claim(state, lists);
      pmt.streams.push(...cues.map(({ streamType, pid, descriptors }) => ({ streamType, pid, descriptors })));
      state.section = section;
      state.pmt = pmt;
      this.declare(state);
    }
  }

  /** Takes back the streams that other programs adopted before this one's PMT listed them, with their ids. */
  #claim(state: ProgramState, lists: (entry: StreamEntry) => boolean): void {
    for (const other of this.programs.values()) {
      if (!other.adopted.some(lists)) continue;
      other.adopted = other.adopted.filter((entry) => !lists(entry));
      const streams = other.program?.streams ?? [];
      state.retired.unshift(...streams.filter(lists));
      this.declare(
        other,
        streams.filter((stream) => !lists(stream)),
      );
      if (other.section || other.adopted.length) continue;
      state.clock = other.clock;
      if (other.pmtPid === NULL_PID) this.programs.delete(other.number);
      other.clock = new ProgramClock();
      other.program = other.pmt = undefined;
    }
  }

  #wants(number: number): boolean {
    return this.#wanted?.has(number) ?? true;
  }

  #limit(list: unknown[], room: number, pid: number): void {
    if (list.length <= room) return;
    list.length = room;
    this.#reporter.report("limit-exceeded", `ignored programs or streams past maxStreams (${this.#maxStreams})`, pid);
  }
}
