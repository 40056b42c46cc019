import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { SECOND } from "../core/time.ts";
import type { Track } from "../core/track.ts";
import { bytesOf, ticksOf } from "./frame-cost.ts";
import type { MediaKind, Settings } from "./options.ts";

/** Where the frames of the chosen tracks go. */
export interface PickerOutput {
  /** Whether a track with this configuration can be carried. */
  accepts(track: Track): boolean;
  /** The first frame of each chosen track, before any is pushed. */
  start(firsts: FrameEvent[]): void;
  push(frame: FrameEvent): void;
}

/** A stream that a program declares, or that frames have come on. */
interface Candidate {
  track: Track;
  /** The time that its frames have covered before the start. */
  waited: number;
  /** The frame that decoding can start at. */
  first?: FrameEvent;
  /** The key frames since `first`, counting it. */
  keys: number;
  refused?: boolean;
  reported?: boolean;
}

const KINDS = ["video", "audio"] as const;
/** Video whose frames are arriving gets this many times `maxWait` to reach a key frame. */
const KEY_FRAME_PATIENCE = 4;

/** Chooses one video and one audio track of one program, and lets their frames through from where they decode. */
export class TrackPicker {
  readonly #settings: Settings;
  readonly #output: PickerOutput;
  /** By program number, then by track id. */
  readonly #programs = new Map<number, Map<number, Candidate>>();
  readonly #chosen: Partial<Record<string, Candidate>> = {};
  /** The frames that wait for the choice; absent once it is made. */
  #held: [Candidate, FrameEvent][] | undefined = [];
  #heldBytes = 0;
  #waited = 0;
  #program = -1;

  constructor(settings: Settings, output: PickerOutput) {
    this.#settings = settings;
    this.#output = output;
  }

  push(event: MpegEvent): void {
    if (event?.type === "program") {
      const { number, streams } = event.program;
      const candidates = streams.map((stream) => this.#find({ ...stream, programNumber: number, codecString: "" }));
      if (streams.length) this.#programs.set(number, new Map(candidates.map((each) => [each.track.id, each])));
      else this.#programs.delete(number);
    } else if (event?.type === "track") this.#find(event.track);
    else if (event?.type === "frame") this.#take(event);
  }

  flush(): void {
    if (!this.#held || this.#start(true)) return;
    const { program } = this.#settings;
    const all = this.#eligible().flatMap((candidates) => [...candidates.values()]);
    const refused = all.filter((each) => each.refused).map(({ track }) => track.codecString || track.codec);
    if (refused.length) throw new MpegError("unsupported-codec", `no supported track, only ${[...new Set(refused)]}`);
    const lack = all.some((each) => each.waited) ? "key frame with its configuration" : "video or audio";
    throw new MpegError("no-media", `found no ${lack}${program === undefined ? "" : ` in program ${program}`}`);
  }

  #find(track: Track): Candidate {
    const { id, programNumber } = track;
    let candidates = this.#programs.get(programNumber);
    let candidate = candidates?.get(id);
    if (!candidate) {
      const chosen = this.#chosen[track.kind];
      candidate = chosen && chosen.track.id === id ? chosen : { track, waited: 0, keys: 0 };
      candidates ??= new Map();
      this.#programs.set(programNumber, candidates.set(id, candidate));
    }
    return candidate;
  }

  #take(frame: FrameEvent): void {
    const { track } = frame;
    const { kind } = track;
    const { program = track.programNumber, reporter, maxBufferBytes } = this.#settings;
    if (program !== track.programNumber) return;
    const candidate = this.#find(track);
    const held = this.#held;
    const configured = !!track.codecString && !!(kind === "video" ? track.width : track.channels);
    if (track !== candidate.track || !candidate.first) {
      candidate.track = track;
      candidate.refused = kind === "data" || (configured && !this.#output.accepts(track));
    }
    if (!Number.isFinite(frame.pts + frame.dts)) {
      reporter.report("bad-timestamp", "left out a frame whose time is not a number", track.pid);
      return;
    }
    if (candidate.refused || !configured) candidate.keys = 0;
    else if (frame.key || kind === "audio") {
      candidate.keys++;
      candidate.first ??= frame;
    }
    const decodable = candidate.keys > +!!frame.leading;

    if (held) {
      if (decodable) {
        held.push([candidate, frame]);
        this.#heldBytes += bytesOf(frame);
      }
      if (kind !== "data") candidate.waited += ticksOf(frame);
      if (decodable) this.#waited = Math.max(this.#waited, candidate.waited);
      if (held.length) this.#start(this.#heldBytes > maxBufferBytes);
    } else if (candidate === this.#chosen[kind] ? !candidate.refused : decodable && this.#takeOver(candidate)) {
      if (decodable) this.#output.push(frame);
    } else if (decodable || candidate.refused) this.#leaveOut(candidate);
  }

  #eligible(): Map<number, Candidate>[] {
    const { program } = this.#settings;
    return [...this.#programs].filter(([number]) => number === (program ?? number)).map(([, streams]) => streams);
  }

  /** A program's tracks of one kind that may be chosen, best first. */
  #rank(candidates: Map<number, Candidate>, kind: MediaKind): Candidate[] {
    const all = [...candidates.values()].filter(({ track }) => track.kind === kind);
    const main = all.filter(({ track }) => !track.audioDescription);
    const preferred = kind === "audio" ? all.filter(({ track }) => this.#settings.preferAudio?.(track)) : [];
    return [...preferred, ...(main.length ? main : all)].filter((each) => !each.refused);
  }

  /** Makes the choice, unless a better track may yet come and `forced` is false. */
  #start(forced: boolean): boolean {
    const { maxWait, fragmentDuration = 2 * SECOND, program, reporter } = this.#settings;
    const waited = forced ? Infinity : this.#waited;
    const awaited = (each: Candidate) =>
      each.first || (!forced && waited < maxWait * (each.waited ? KEY_FRAME_PATIENCE : 1));
    for (const [number, candidates] of this.#programs) {
      if (number !== (program ?? number)) continue;
      const ranks = KINDS.map((kind) => this.#rank(candidates, kind));
      const best = ranks.flatMap((rank) => rank.find(awaited) ?? []);
      if (!best.length) continue;
      if (best.some((each) => !each.first)) return false;
      // The next table may add the missing kind, and no fragment is due yet.
      if (ranks.some((rank) => !rank.length) && waited < Math.min(maxWait, fragmentDuration)) return false;

      const held = this.#held!.filter(([candidate]) => best.includes(candidate));
      this.#held = undefined;
      this.#program = number;
      for (const each of best) this.#chosen[each.track.kind] = each;
      for (const streams of this.#eligible()) {
        for (const each of streams.values()) if (!best.includes(each)) this.#leaveOut(each);
      }
      for (const candidate of best) {
        const kept = held.reduce((sum, [each, frame]) => sum + (each === candidate ? ticksOf(frame) : 0), 1);
        if (kept < candidate.waited) {
          reporter.report("frames-left-out", "left out the first frames, which cannot be decoded", candidate.track.pid);
        }
      }
      this.#output.start(best.map((each) => each.first!));
      for (const [, frame] of held) this.#output.push(frame);
      return true;
    }
    // Whatever was held is of tracks that have gone.
    this.#held = [];
    this.#heldBytes = 0;
    for (const streams of this.#eligible()) for (const each of streams.values()) each.first = undefined;
    return false;
  }

  /** Lets a track stand in for one that the tables no longer declare, or join late. */
  #takeOver(candidate: Candidate): boolean {
    const { kind, programNumber } = candidate.track;
    const chosen = this.#chosen[kind];
    const current = this.#programs.get(this.#program);
    const vacant = chosen ? chosen.refused || !current?.has(chosen.track.id) : this.#settings.lateTracks;
    if (!vacant || (current && programNumber !== this.#program)) return false;
    // Video that has been running can only be joined at a key frame.
    if (kind === "video" && candidate.keys > 1) candidate.keys = 0;
    if (!candidate.keys || !this.#rank(this.#programs.get(programNumber)!, kind as MediaKind).includes(candidate)) {
      return false;
    }
    this.#chosen[kind] = candidate;
    this.#program = programNumber;
    return true;
  }

  #leaveOut(candidate: Candidate): void {
    const { track, refused, first, reported } = candidate;
    if (reported) return;
    candidate.reported = true;
    const reason =
      refused || track.kind === "data"
        ? "it is not supported"
        : track.programNumber !== this.#program || this.#chosen[track.kind]
          ? "another was chosen"
          : first
            ? "it came too late"
            : "it has no usable frames";
    const message = `left out the ${track.codecString || track.codec} ${track.kind} track: ${reason}`;
    this.#settings.reporter.report("track-left-out", message, track.pid);
  }
}
