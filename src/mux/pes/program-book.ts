import { invalidTrack } from "../../codecs/carried-track.ts";
import { MpegError } from "../../core/errors.ts";
import type { ProgramEvent } from "../../core/events.ts";
import type { ElementaryStream, Program } from "../../core/track.ts";
import type { Emit } from "../../stream/stage.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import type { MuxTrack } from "../input.ts";
import { sameDescriptor, sameEntry } from "../same-entry.ts";
import { covers, programDescriptorsFor, streamOf } from "./signalling.ts";

const FIRST_STREAM_PID = 0x100;
const FIRST_PMT_PID = 0x1000;
/** Entries of five bytes in a section of 1,024. */
const MAX_PMT_ENTRIES = 201;

interface Page {
  /** As its `program` event had it, with usable PIDs. */
  given: Program;
  /** By id: the entries that tracks added or corrected, and what `given` listed then. */
  amendments: Map<number, { stream: ElementaryStream; listed: ElementaryStream | undefined }>;
  /** The PMT's PID was chosen here. */
  ownPmtPid: boolean;
}

const isUsable = (pid: number | undefined): pid is number => Number.isInteger(pid) && pid! > 0 && pid! < NULL_PID;

/** Keeps the programs' tables whole: lists the tracks that they lack, and gives out PIDs. Emits each change. */
export class ProgramBook {
  readonly #emit: Emit<ProgramEvent>;
  readonly #pages = new Map<number, Page>();
  /** Every PID that has been named or given out. */
  readonly #taken = new Set<number>();
  /** The PIDs given to the streams of a program stream whose ids are none. */
  readonly #standIns = new Map<number, number>();
  /** By PID: the entries in force. */
  readonly #streams = new Map<number, ElementaryStream>();
  readonly #programs = new Map<number, Program>();

  readonly #maxStreams: number;

  constructor(maxStreams: number, emit: Emit<ProgramEvent>) {
    this.#maxStreams = maxStreams;
    this.#emit = emit;
  }

  /** The PID that stands for one of the input. */
  pidFor(pid: number): number {
    return this.#standIns.get(pid) ?? pid;
  }

  streamAt(pid: number): ElementaryStream | undefined {
    return this.#streams.get(pid);
  }

  declareProgram(program: Program): void {
    const { number } = program;
    for (const pid of [program.pcrPid, program.pmtPid!, program.networkPid!, ...program.streams.map(({ pid }) => pid)])
      this.#taken.add(pid);
    const page = this.#page(number, program.pmtPid);
    const streams = program.streams.map((stream) => ({ ...stream, pid: this.#usable(stream.pid) }));
    const pmtPid = isUsable(program.pmtPid) ? program.pmtPid : page.given.pmtPid;
    page.given = { ...program, pmtPid, pcrPid: program.pmtPid ? program.pcrPid : NULL_PID, streams };
    for (const [id, { stream, listed }] of page.amendments) {
      const now = streams.find((each) => each.id === id || each.pid === stream.pid);
      if (!streams.length || !sameEntry(listed, now)) page.amendments.delete(id);
    }
    this.#publish(page);
    if (!streams.length) this.#pages.delete(number);
  }

  /** The track's entry, which its program lists from now on. */
  declareTrack(track: MuxTrack): ElementaryStream {
    const page = this.#page(track.programNumber ?? this.#pages.keys().next().value ?? 1);
    const { given, amendments } = page;
    const listed = given.streams.find(({ id }) => id === track.id);
    const current = amendments.get(track.id)?.stream ?? listed;
    if (
      current &&
      current.kind !== track.kind &&
      track.streamType === undefined &&
      !covers(current.codec, track.codec)
    ) {
      throw invalidTrack(track, `a track of ${current.kind} has its id`);
    }
    const pid = track.pid === undefined ? (current?.pid ?? this.#newPid(FIRST_STREAM_PID)) : this.#usable(track.pid);
    const stream = streamOf(track, pid, listed, given.descriptors);
    if (sameEntry(stream, current)) return stream;
    const rival = [...amendments.values()].find((each) => each.stream.pid === pid && each.stream.id !== track.id);
    if (rival) throw invalidTrack(track, `track ${rival.stream.id} has its PID, ${pid}`);
    amendments.set(track.id, { stream, listed: listed ?? given.streams.find((each) => each.pid === pid) });
    if (page.ownPmtPid && pid === given.pmtPid) given.pmtPid = this.#newPid(FIRST_PMT_PID);
    this.#publish(page);
    return stream;
  }

  #page(number: number, pmtPid?: number): Page {
    let page = this.#pages.get(number);
    if (page) return page;
    if (!(Number.isInteger(number) && number > 0 && number <= 0xffff)) {
      throw new MpegError("invalid-event", `a program number must be from 1 to 65535, not ${number}`);
    }
    const ownPmtPid = !isUsable(pmtPid);
    const given = { number, pcrPid: NULL_PID, descriptors: [], streams: [] };
    page = {
      given: { ...given, pmtPid: ownPmtPid ? this.#newPid(FIRST_PMT_PID) : pmtPid },
      amendments: new Map(),
      ownPmtPid,
    };
    this.#pages.set(number, page);
    return page;
  }

  #usable(pid: number): number {
    if (isUsable(pid)) this.#taken.add(pid);
    else if (!this.#standIns.has(pid)) this.#standIns.set(pid, this.#newPid(FIRST_STREAM_PID));
    return this.pidFor(pid);
  }

  #newPid(first: number): number {
    let pid = first;
    while (this.#taken.has(pid)) pid++;
    if (pid >= NULL_PID) throw new MpegError("limit-exceeded", "no PID is left for another track or program");
    this.#taken.add(pid);
    return pid;
  }

  #publish({ given, amendments, ownPmtPid }: Page): void {
    const streams = [...given.streams];
    const descriptors = [...given.descriptors];
    for (const { stream, listed } of amendments.values()) {
      const at = listed ? streams.findIndex(({ pid }) => pid === listed.pid) : -1;
      streams[at < 0 ? streams.length : at] = stream;
    }
    // Cue inserters may list their stream in only some copies of a PMT, so its registration is always made sure of.
    const added = [...amendments.values()]
      .filter(({ stream, listed }) => listed?.streamType !== stream.streamType)
      .map(({ stream }) => stream);
    for (const stream of [...added, ...streams.filter(({ codec }) => codec === "scte35")]) {
      for (const needed of programDescriptorsFor(stream, given.number)) {
        if (!descriptors.some((each) => sameDescriptor(each, needed))) descriptors.push(needed);
      }
    }
    if (streams.length > MAX_PMT_ENTRIES) {
      throw new MpegError(
        "limit-exceeded",
        `program ${given.number} has more streams than a PMT holds (${MAX_PMT_ENTRIES})`,
      );
    }
    // A program of sections alone needs no clock. One that has a clock keeps it where it is.
    const timed = ["video", "audio"].map((kind) => streams.find((stream) => stream.kind === kind));
    const carrier = timed[0] ?? timed[1] ?? (amendments.size || ownPmtPid ? streams[0] : undefined);
    const pcrPid = isUsable(given.pcrPid) ? given.pcrPid : (carrier?.pid ?? NULL_PID);
    const program = { ...given, pcrPid, descriptors, streams };
    for (const { pid } of this.#programs.get(given.number)?.streams ?? []) this.#streams.delete(pid);
    if (streams.length) this.#programs.set(given.number, program);
    else this.#programs.delete(given.number);
    for (const each of this.#programs.values())
      for (const stream of each.streams) this.#streams.set(stream.pid, stream);
    if (Math.max(this.#programs.size, this.#streams.size) > this.#maxStreams) {
      throw new MpegError(
        "limit-exceeded",
        `the input has more programs or streams than maxStreams (${this.#maxStreams})`,
      );
    }
    this.#emit({ type: "program", program });
  }
}
