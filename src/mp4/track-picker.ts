import { hex } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { ElementaryStream, Program, Track } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";
import { bytesOf, ticksOf } from "./frame-measures.ts";
import type { Settings } from "./options.ts";

/** Where the frames of the chosen tracks go. */
export interface PickerOutput {
  /** Whether a track with this configuration can be carried. */
  accepts(track: Track): boolean;
  /** The first frame of each chosen track, in order of arrival, before any is pushed. */
  start(firsts: FrameEvent[]): void;
  push(frame: FrameEvent): void;
}

/** A stream that a program declares, or that frames have come on. */
interface Candidate {
  track: Track;
  /** The time that its frames have covered before the choice. */
  waited: number;
  /** The key frames since decoding could start. */
  keys: number;
  /** It has had a frame that decoding can start at. */
  ready?: boolean;
  /** It has had frames that cannot be decoded. */
  skipped?: boolean;
  refused?: boolean;
  reported?: boolean;
}

/** A program's candidates, by track id. */
type Candidates = Map<number, Candidate>;

/** A track whose frames are arriving gets this many times `maxWait` to reach a key frame. */
const KEY_FRAME_PATIENCE = 4;

function nameOf({ codecString, codec, streamType }: ElementaryStream & Partial<Track>): string {
  if (codec === "unknown") return `stream type 0x${hex(streamType)}`;
  return codecString && codecString !== codec ? `${codec} (${codecString})` : codec;
}

const unsupported = (streams: ElementaryStream[]) =>
  new MpegError("unsupported-codec", `no track is supported: ${[...new Set(streams.map(nameOf))].join(", ")}`);

/** Chooses one video and one audio track of one program, and lets their frames through from where they decode. */
export class TrackPicker {
  readonly #settings: Settings;
  readonly #output: PickerOutput;
  /** The programs that have video or audio, by number. */
  readonly #programs = new Map<number, Candidates>();
  readonly #chosen: Partial<Record<string, Candidate>> = {};
  #program: number | undefined;
  /** The frames that wait for the choice; absent once it is made. */
  #held: [Candidate, FrameEvent][] | undefined = [];
  #heldBytes = 0;
  #waited = 0;
  /** Until a table has said which tracks there are: how long a second track is given to show itself. */
  #leastWait = SECOND / 2;
  /** What may have been the media of a program that declares none we know. */
  #foreign: ElementaryStream[] = [];

  constructor(settings: Settings, output: PickerOutput) {
    this.#settings = settings;
    this.#output = output;
  }

  push(event: MpegEvent): void {
    if (event?.type === "program") this.#declare(event.program);
    else if (event?.type === "frame" || event?.type === "track") {
      const { track } = event;
      if (track.kind === "data" || !this.#wants(track.programNumber)) return;
      const candidate = this.#find(track);
      if (event.type === "frame") this.#take(candidate, event);
    }
  }

  flush(): void {
    if (this.#held) this.#choose(true);
    if (!this.#held) return;
    if (this.#foreign.length && !this.#programs.size) throw unsupported(this.#foreign);
    const { program } = this.#settings;
    const skipped = this.#candidates().some((each) => each.skipped);
    const lack = skipped ? "key frame with its configuration" : "video or audio frames";
    throw new MpegError("no-media", `found no ${lack}${program === undefined ? "" : ` in program ${program}`}`);
  }

  #wants(programNumber: number): boolean {
    return programNumber === (this.#settings.program ?? programNumber);
  }

  #candidates(): Candidate[] {
    return [...this.#programs.values()].flatMap((candidates) => [...candidates.values()]);
  }

  #declare({ number, streams }: Program): void {
    if (!this.#wants(number)) return;
    this.#leastWait = 0;
    // The choice cannot wait if a track whose frames are held is leaving.
    for (const [id, { ready }] of this.#programs.get(number) ?? []) {
      if (this.#held && ready && !streams.some((stream) => stream.id === id)) this.#choose(true);
    }
    if (streams.some(({ kind }) => kind !== "data")) {
      const candidates = streams.map((stream) => this.#find({ ...stream, programNumber: number, codecString: "" }));
      this.#programs.set(number, new Map(candidates.map((each) => [each.track.id, each])));
    } else {
      this.#programs.delete(number);
      if (!this.#foreign.length) this.#foreign = streams.filter(({ codec }) => codec === "unknown" || codec === "dts");
    }
  }

  #find(track: Track): Candidate {
    const { id, kind, programNumber } = track;
    const candidates = this.#programs.get(programNumber) ?? new Map();
    let candidate = candidates.get(id);
    if (candidate?.track.kind !== kind) {
      // A renumbered program keeps its tracks.
      const chosen = this.#chosen[kind];
      candidate = chosen && chosen.track.id === id ? chosen : { track, waited: 0, keys: 0, refused: kind === "data" };
      this.#programs.set(programNumber, candidates.set(id, candidate));
    }
    return candidate;
  }

  #take(candidate: Candidate, frame: FrameEvent): void {
    const { track } = frame;
    const video = track.kind === "video";
    const configured = track.codecString && (video ? track.width : track.channels);
    if (track !== candidate.track || !(candidate.ready || candidate.refused)) {
      if (track.codec !== candidate.track.codec) candidate.keys = 0;
      candidate.track = track;
      candidate.refused = !!configured && !this.#output.accepts(track);
    }
    if (!Number.isFinite(frame.pts + frame.dts)) {
      this.#settings.reporter.report("bad-timestamp", "left out a frame whose time is not a number", track.pid);
      return;
    }
    if (candidate.refused || !configured) candidate.keys = 0;
    else if (frame.key || !video) candidate.keys++;
    const decodable = candidate.keys > (frame.leading ? 1 : 0);
    candidate.ready ||= decodable;
    candidate.skipped ||= !decodable;

    if (this.#held) {
      // One long frame must not use up the wait.
      candidate.waited += Math.min(ticksOf(frame), SECOND);
      if (decodable) {
        this.#held.push([candidate, frame]);
        this.#heldBytes += bytesOf(frame);
      }
      if (decodable || candidate.refused) this.#waited = Math.max(this.#waited, candidate.waited);
      if (this.#waited) this.#choose(this.#heldBytes > this.#settings.maxBufferBytes);
    } else if (candidate === (video ? this.#chosen.video : this.#chosen.audio) && !candidate.refused) {
      if (decodable) this.#output.push(frame);
    } else if (decodable && (frame.key || !video) && this.#takeOver(candidate)) this.#output.push(frame);
    else if (decodable || candidate.refused) this.#leaveOut(candidate);
  }

  /** A program's tracks of one kind that may be chosen, best first. */
  #rank(candidates: Candidates, kind: string): Candidate[] {
    const all = [...candidates.values()].filter(({ track }) => track.kind === kind);
    const main = all.filter(({ track }) => !track.audioDescription);
    const preferred = all.filter(({ track }) => kind === "audio" && this.#settings.preferAudio?.(track));
    return [...preferred, ...(main.length ? main : all)];
  }

  /** Makes the choice, unless a better track may yet come and `forced` is false. */
  #choose(forced: boolean): void {
    const { maxWait, fragmentDuration = 2 * SECOND } = this.#settings;
    const waited = forced ? Infinity : this.#waited;
    const hopeful = (each: Candidate) =>
      each.ready || (!each.refused && waited < maxWait * (each.waited ? KEY_FRAME_PATIENCE : 1));
    for (const [number, candidates] of this.#programs) {
      const ranks = [this.#rank(candidates, "video"), this.#rank(candidates, "audio")];
      const best = ranks.flatMap((rank) => rank.find(hopeful) ?? []);
      if (!best.length) continue;
      // If a kind is missing, the next table may add it, and no fragment is due yet.
      const early =
        ranks.some((rank) => !rank.length) && waited < Math.min(maxWait, Math.max(fragmentDuration, this.#leastWait));
      if (!early && best.every((each) => each.ready)) this.#start(number, best);
      return;
    }
    // Other programs' tables have had a second to arrive.
    const refused = this.#candidates().filter((each) => each.refused && each.track.kind !== "data");
    if (refused.length && waited >= Math.min(maxWait, SECOND)) {
      for (const each of refused) this.#leaveOut(each);
      throw unsupported(refused.map(({ track }) => track));
    }
    // Whatever was held is of tracks that are never chosen.
    this.#held = [];
    this.#heldBytes = 0;
    for (const each of this.#candidates()) each.ready = false;
  }

  #start(program: number, best: Candidate[]): void {
    const held = this.#held!.filter(([candidate]) => best.includes(candidate));
    this.#held = undefined;
    this.#program = program;
    for (const each of best) {
      const { kind, pid } = each.track;
      this.#chosen[kind] = each;
      if (each.skipped)
        this.#settings.reporter.report("frames-left-out", `the first ${kind} frames do not decode`, pid);
    }
    for (const each of this.#candidates()) if (!best.includes(each)) this.#leaveOut(each);
    const second = held.find(([candidate]) => candidate !== held[0]![0]);
    this.#output.start([held[0]![1], ...(second ? [second[1]] : [])]);
    for (const [, frame] of held) this.#output.push(frame);
  }

  /** Lets a track stand in for one that the tables no longer declare, or join late. */
  #takeOver(candidate: Candidate): boolean {
    const { kind, programNumber } = candidate.track;
    const chosen = this.#chosen[kind];
    const current = this.#programs.get(this.#program!);
    const vacant = chosen ? chosen.refused || !current?.has(chosen.track.id) : this.#settings.lateTracks;
    if (!vacant || (current && programNumber !== this.#program)) return false;
    if (!this.#rank(this.#programs.get(programNumber)!, kind).includes(candidate)) return false;
    candidate.keys = 1;
    this.#chosen[kind] = candidate;
    this.#program = programNumber;
    return true;
  }

  #leaveOut(candidate: Candidate): void {
    const { track, refused, ready, reported } = candidate;
    if (reported) return;
    candidate.reported = true;
    let reason = "another was chosen";
    if (refused) reason = "it is not supported";
    else if (track.programNumber !== this.#program) reason = "it is in another program";
    else if (!this.#chosen[track.kind]) reason = ready ? "it came too late" : "it has no usable frames at the start";
    const message = `left out the ${track.kind} track ${nameOf(track)}: ${reason}`;
    this.#settings.reporter.report("track-left-out", message, track.pid);
  }
}
