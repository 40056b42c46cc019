import { hex } from "../bytes/bytes.ts";
import { mayBeUnframedMedia } from "../codecs/tables/framing.ts";
import { choose, wantedAudio } from "../core/choose.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { sameLanguage } from "../core/language.ts";
import type { ElementaryStream, Program, Track } from "../core/track.ts";
import { bytesOf, ticksOf } from "../time/frame-measures.ts";
import { SECOND } from "../time/ticks.ts";
import { isHiddenReference } from "./leading-pictures.ts";
import type { Settings } from "./options.ts";
import { hasSampleEntry } from "./sample-entry.ts";

/** Where the frames of the chosen tracks go. Slot 0 is the video, and the audio tracks have the slots from 1 on. */
export interface PickerOutput {
  /** Whether a track that MP4 can hold is wanted with this configuration, in this slot if it has one. */
  accepts(track: Track, slot: number | undefined): boolean;
  /** The first frame of each chosen track, in order of arrival, before any is pushed. */
  start(firsts: [slot: number, frame: FrameEvent][]): void;
  push(frame: FrameEvent, slot: number): void;
}

/** A stream that a program declares, or that frames have come on. */
interface Candidate {
  track: Track;
  /** The time that its frames have covered before the choice. */
  waited: number;
  /** The key frames since decoding could start. */
  keys: number;
  /** The first of those, while it opens a track of the output. */
  opening?: FrameEvent | undefined;
  slot?: number | undefined;
  /** It has had a frame that decoding can start at. */
  ready?: boolean;
  /** It has had frames that cannot be decoded. */
  skipped?: boolean;
  refused?: boolean;
  reported?: boolean;
  /** It ran beside the chosen program, so it is another service and never carries that one on. */
  rival?: boolean;
}

/** One track of the output. */
interface Slot {
  candidate: Candidate;
  /** The track that was chosen for it, which gets it back from any stand-in. */
  first: Track;
}

/** A program's candidates, by track id. */
type Candidates = Map<number, Candidate>;

/** A track whose frames are arriving gets this many times `maxWait` to reach a key frame. */
const KEY_FRAME_PATIENCE = 4;

function nameOf({ codecString, codec, streamType }: ElementaryStream & Partial<Track>): string {
  if (codec === "unknown") return `stream type 0x${hex(streamType)}`;
  return codecString && codecString !== codec ? `${codec} (${codecString})` : codec;
}

const tracksOf = (candidates: Candidates) => Array.from(candidates.values(), ({ track }) => track);

/** Follows the choice of one program's video and audio over time, and lets their frames through from where they decode. */
export class TrackPicker {
  readonly #settings: Settings;
  readonly #output: PickerOutput;
  /** The programs that have video or audio, by number. */
  readonly #programs = new Map<number, Candidates>();
  readonly #slots: (Slot | undefined)[] = [undefined];
  #program: number | undefined;
  /** The frames that wait for the choice; absent once it is made. */
  #held: [Candidate, FrameEvent][] | undefined = [];
  #heldBytes = 0;
  #waited = 0;
  /** Until a table has said which tracks there are: how long a second track is given to show itself. */
  #leastWait = SECOND / 2;
  /** What may have been the media of a program that declares none we know. */
  #foreign: ElementaryStream[] = [];
  /** The tracks that had no frames at the start, and may yet join. */
  readonly #expected: Candidate[] = [];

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
    for (const each of this.#expected) if (!this.#slotOf(each.track.id)) this.#leaveOut(each);
    if (!this.#held) return;
    if (this.#foreign.length && !this.#programs.size) throw this.#unsupported(this.#foreign);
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

  #slotOf(id: number): Slot | undefined {
    return this.#slots.find((slot) => slot?.candidate.track.id === id);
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
      if (!this.#foreign.length) this.#foreign = streams.filter(mayBeUnframedMedia);
    }
  }

  #find(track: Track): Candidate {
    const { id, kind, programNumber } = track;
    const candidates = this.#programs.get(programNumber) ?? new Map();
    let candidate = candidates.get(id);
    if (candidate?.track.kind !== kind) {
      // A program that is renumbered, or that leaves and returns, keeps its tracks.
      const chosen = this.#slotOf(id)?.candidate;
      candidate = chosen?.track.kind === kind ? chosen : { track, waited: 0, keys: 0, refused: kind === "data" };
      if (candidate === chosen && !this.#programs.has(this.#program!)) this.#program = programNumber;
      this.#programs.set(programNumber, candidates.set(id, candidate));
    }
    return candidate;
  }

  #take(candidate: Candidate, frame: FrameEvent): void {
    const decodable = this.#read(candidate, frame);
    if (decodable === undefined) return;
    if (this.#held) {
      if (decodable) {
        this.#held.push([candidate, frame]);
        this.#heldBytes += bytesOf(frame);
      }
      if (decodable || candidate.refused) this.#waited = Math.max(this.#waited, candidate.waited);
      if (this.#waited) this.#choose(this.#heldBytes > this.#settings.maxBufferBytes);
      return;
    }
    const entry = decodable && (frame.key || frame.track.kind !== "video");
    if (candidate.slot === undefined && entry) this.#join(candidate, frame);
    if (candidate.slot !== undefined && !candidate.refused) {
      if (decodable) this.#output.push(frame, candidate.slot);
    } else if ((decodable && !this.#expected.includes(candidate)) || candidate.refused) this.#leaveOut(candidate);
  }

  /** Brings a candidate up to its next frame, and gives whether that can be decoded, or undefined if it has no time. */
  #read(candidate: Candidate, frame: FrameEvent): boolean | undefined {
    const { track } = frame;
    const video = track.kind === "video";
    const configured = track.codecString && (video ? track.width : track.channels);
    if (track !== candidate.track || !(candidate.ready || candidate.refused)) {
      if (track.codec !== candidate.track.codec) candidate.keys = 0;
      candidate.track = track;
      candidate.refused = !!configured && !(hasSampleEntry(track) && this.#output.accepts(track, candidate.slot));
    }
    if (!Number.isFinite(frame.pts + frame.dts)) {
      this.#settings.reporter.report("bad-timestamp", "left out a frame whose time is not a number", track.pid);
      return;
    }
    if (candidate.refused || !configured) candidate.keys = 0;
    else if (frame.key || !video) {
      candidate.opening = !candidate.keys && this.#held && this.#settings.hasEdits ? frame : undefined;
      candidate.keys++;
    }
    const { keys, opening } = candidate;
    const decodable = keys > (frame.leading ? 1 : 0) || (keys > 0 && !!opening && isHiddenReference(frame, opening));
    candidate.ready ||= decodable;
    candidate.skipped ||= !decodable;
    // One long frame must not use up the wait.
    candidate.waited += Math.min(ticksOf(frame), SECOND);
    return decodable;
  }

  /** The tracks that the options choose of these programs, among the candidates that pass a test. */
  #best(programs: Iterable<[number, Candidates]>, usable: (each: Candidate) => unknown): Candidate[] {
    const { audio, oneAudio } = this.#settings;
    for (const [number, candidates] of programs) {
      const of = ({ id }: Track) => candidates.get(id)!;
      const wishes = { audio, oneAudio, usable: (track: Track) => usable(of(track)) };
      const choice = choose([{ number, streams: tracksOf(candidates) }], wishes);
      if (choice) return choice.tracks.map(of);
    }
    return [];
  }

  /** Makes the choice, unless a better track may yet come and `forced` is false. */
  #choose(forced: boolean): void {
    const { maxWait, fragmentDuration = 2 * SECOND, audio, oneAudio } = this.#settings;
    const waited = forced ? Infinity : this.#waited;
    const hopeful = (each: Candidate) =>
      each.ready || (!each.refused && waited < maxWait * (each.waited ? KEY_FRAME_PATIENCE : 1));
    const best = this.#best(this.#programs, hopeful);
    if (best.length) {
      const number = best[0]!.track.programNumber;
      const all = [...this.#programs.get(number)!.values()];
      // If a kind is missing, the next table may add it, and no fragment is due yet.
      const lacksKind = ["video", "audio"].some((kind) => !all.some(({ track }) => track.kind === kind));
      const early = lacksKind && waited < Math.min(maxWait, Math.max(fragmentDuration, this.#leastWait));
      // A function may go by the rate or the channels, which only a track's frames tell.
      const awaited = typeof audio === "function" && !oneAudio ? all.filter(hopeful) : best;
      if (!early && awaited.every((each) => each.ready)) this.#start(number, best);
      return;
    }
    // Other programs' tables have had a second to arrive.
    const refused = this.#candidates().filter((each) => each.refused && each.track.kind !== "data");
    if (refused.length && waited >= Math.min(maxWait, SECOND)) {
      for (const each of refused) this.#leaveOut(each);
      throw this.#unsupported(refused.map(({ track }) => track));
    }
    // Whatever was held is of tracks that are never chosen.
    this.#held = [];
    this.#heldBytes = 0;
    for (const each of this.#candidates()) each.ready = false;
  }

  #start(program: number, best: Candidate[]): void {
    const { reporter, audio, oneAudio } = this.#settings;
    const held = this.#held!.filter(([candidate]) => best.includes(candidate));
    this.#held = undefined;
    this.#program = program;
    for (const each of best) {
      const { kind, pid } = each.track;
      this.#assign(each, kind === "video" ? 0 : this.#slots.length);
      if (each.skipped) reporter.report("frames-left-out", `the first ${kind} frames do not decode`, pid);
    }
    for (const each of this.#candidates()) {
      if (best.includes(each)) continue;
      if (each.track.programNumber === program && this.#mayJoinLate(each)) this.#expected.push(each);
      else this.#leaveOut(each);
    }
    const streams = tracksOf(this.#programs.get(program)!);
    const languages = oneAudio || typeof audio === "function" || audio === "all" ? [] : [audio ?? []].flat();
    const lacking = languages.filter((language) => !wantedAudio(streams, language, program).length);
    if (lacking.length) reporter.report("track-left-out", `the program has no audio in ${lacking.join(" or ")}`);

    const firsts = new Map<number, FrameEvent>();
    for (const [{ slot }, frame] of held) if (!firsts.has(slot!)) firsts.set(slot!, frame);
    this.#output.start([...firsts]);
    for (const [{ slot }, frame] of held) this.#output.push(frame, slot!);
  }

  #assign(candidate: Candidate, index: number): void {
    const slot = this.#slots[index];
    if (slot) slot.candidate.slot = undefined;
    this.#slots[index] = { candidate, first: slot?.first ?? candidate.track };
    candidate.slot = index;
  }

  /** Whether the output would open a new track for a candidate. */
  #mayJoinLate(candidate: Candidate): boolean {
    const { kind, programNumber } = candidate.track;
    const { lateTracks, audio, oneAudio } = this.#settings;
    if (!lateTracks || candidate.refused) return false;
    const candidates = this.#programs.get(programNumber)!;
    const vacant = kind === "video" ? !this.#slots[0] : this.#slots.length < 2;
    if (vacant) return this.#best([[programNumber, candidates]], (each) => each === candidate).length > 0;
    return !oneAudio && wantedAudio([candidate.track], audio, programNumber).length > 0;
  }

  /** Whether a candidate carries on a slot: as the track that was chosen for it, or in place of one that has gone. */
  #succeeds(candidate: Candidate, slot: Slot | undefined): boolean {
    const { id, kind, language, programNumber } = candidate.track;
    if (slot?.first.kind !== kind) return false;
    const { first, candidate: holder } = slot;
    if (first.id === id) return true;
    if (!holder.refused && this.#programs.get(this.#program!)?.has(holder.track.id)) return false;
    if (sameLanguage(language, first.language) && !candidate.track.audioDescription === !first.audioDescription) {
      return true;
    }
    // Of several audio tracks, each keeps its language.
    if (kind === "audio" && this.#slots.length > 2 && language && first.language) return false;
    const candidates = this.#programs.get(programNumber)!;
    // A track in the language that was chosen is given time to show itself.
    const better = ({ track, refused, slot }: Candidate) =>
      !refused &&
      slot === undefined &&
      track.kind === kind &&
      track.id !== id &&
      sameLanguage(track.language, first.language);
    if (candidate.waited < this.#settings.maxWait && [...candidates.values()].some(better)) {
      if (!this.#expected.includes(candidate)) this.#expected.push(candidate);
      return false;
    }
    return this.#best([[programNumber, candidates]], (each) => each === candidate).length > 0;
  }

  /** Gives a slot, if there is one for it, to a candidate that turns up after the choice. */
  #join(candidate: Candidate, frame: FrameEvent): void {
    const { track } = candidate;
    candidate.rival ||= track.programNumber !== this.#program && this.#programs.has(this.#program!);
    if (candidate.rival) return;
    let index = this.#slots.findIndex((slot) => this.#succeeds(candidate, slot));
    if (index < 0 && this.#mayJoinLate(candidate)) index = track.kind === "video" ? 0 : this.#slots.length;
    if (index < 0) return;
    candidate.refused = !this.#output.accepts(track, index);
    if (candidate.refused) return;
    candidate.keys = 1;
    candidate.opening = this.#settings.hasEdits && !this.#slots[index] ? frame : undefined;
    this.#assign(candidate, index);
    this.#program = track.programNumber;
  }

  /** Who refuses a track: a player's browser, if MP4 could hold it. */
  #refuser(stream: ElementaryStream | Track): string {
    return this.#settings.mimeType && "codecString" in stream && hasSampleEntry(stream) ? " by this browser" : "";
  }

  #unsupported(streams: ElementaryStream[]): MpegError {
    const names = [...new Set(streams.map(nameOf))].join(", ");
    return new MpegError("unsupported-codec", `no track is supported${this.#refuser(streams[0]!)}: ${names}`);
  }

  #leaveOut(candidate: Candidate): void {
    const { track, refused, ready, reported } = candidate;
    if (reported) return;
    candidate.reported = true;
    const { lateTracks, audio } = this.#settings;
    const wanted = wantedAudio([track], audio, track.programNumber).length > 0 && !this.#settings.oneAudio;
    const vacant = track.kind === "video" ? !this.#slots[0] : wanted || (this.#slots.length < 2 && !audio);
    let reason = "another was chosen";
    if (refused) reason = `it is not supported${this.#refuser(track)}`;
    else if (track.programNumber !== this.#program) reason = "it is in another program";
    else if (vacant)
      reason = ready ? "it came too late" : `it has no usable frames${lateTracks ? "" : " at the start"}`;
    else if (this.#slots.length < 2 && track.kind === "audio") reason = "it was not asked for";
    const message = `left out the ${track.kind} track ${nameOf(track)}: ${reason}`;
    this.#settings.reporter.report("track-left-out", message, track.pid);
  }
}
