import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { SECOND, unwrap } from "../time/ticks.ts";

/** What trimming needs to know of a file in which the start was sought. */
interface TsFile {
  readonly programNumber: number;
  ptsAt(seconds: number): number;
}

/** How long past the end a track that lags is waited for. */
const MAX_LAG = 5 * SECOND;
/** A first frame further than this from the time that was sought is on the other side of a jump. */
const SAME_CLOCK = 600 * SECOND;
/** The most that is held from a key frame up to the start. Every event counts as 256 bytes more than its data. */
const MAX_HELD_BYTES = 1 << 28;

export const pastTheEnd = (duration: number) =>
  new MpegError("no-media", `--start is past the input's end at ${duration.toFixed(3)} s`);

interface TrackTime {
  /** Closes the track's jumps. */
  shift: number;
  /** The end of its last frame in decoding time, shifted. */
  reached: number;
}

/** An event, and if it is audio or video of the leading program, its shifted times. */
interface Timed {
  event: MpegEvent;
  pts?: number;
  dts?: number;
}

/**
 * Cuts one program by time, from a key frame of its leading track (its first video, or else audio).
 * Everything else is cut at the same places in the multiplex.
 */
class Trimmer {
  ended = false;
  readonly #start: number;
  readonly #end: number;
  readonly #file: TsFile | undefined;
  readonly #tracks = new Map<number, TrackTime>();
  /** The video tracks that have had a key frame in the output, and its PTS while pictures can still lead it. */
  readonly #entered = new Map<number, number>();
  #program: number | undefined;
  #leader: { id: number; isVideo: boolean } | undefined;
  /** The shifted time of the input's start, and of the key frame that the output starts with. */
  #zero = Infinity;
  #entry = -Infinity;
  #shift = 0;
  #leaderEnded = false;
  /** Events since the last key frame, until the start has passed. */
  #held: Timed[] | undefined;
  #heldBytes = 0;

  constructor(start: number, end: number, file: TsFile | undefined) {
    this.#start = Math.round(start * SECOND);
    this.#end = Math.round(end * SECOND);
    this.#file = file;
    this.#program = file?.programNumber;
    this.#held = start ? [] : undefined;
  }

  /** The events that can go out now. */
  push(event: MpegEvent): MpegEvent[] {
    const timed = event.type === "frame" ? this.#time(event) : { event };
    const leads = event.type === "frame" && event.track.id === this.#leader?.id && timed.pts !== undefined;
    const held = this.#held;
    if (!held) return this.#admits(timed, leads) ? [event] : [];
    const start = this.#zero + this.#start;
    if (leads && event.key && timed.pts! <= start) {
      this.#entry = timed.pts!;
      this.#held = held.filter(
        (old) => isDeclaration(old.event) || (isAudio(old.event) && old.pts! >= this.#entry - SECOND),
      );
      this.#heldBytes = 0;
    }
    this.#held!.push(timed);
    this.#heldBytes += 256 + ("data" in event ? event.data.length : 0);
    if (this.#heldBytes > MAX_HELD_BYTES) {
      this.#held = held.filter((old) => isDeclaration(old.event));
      this.#heldBytes = 0;
    }
    // The leading track may end before the others do.
    return timed.dts! > start + (leads ? 0 : MAX_LAG) ? this.#release() : [];
  }

  flush(): MpegEvent[] {
    if (!this.#tracks.size) throw new MpegError("no-media", "--start and --end need audio or video in a known codec");
    if (!this.#held) return [];
    const duration = Math.max(0, ...[...this.#tracks.values()].map(({ reached }) => reached - this.#zero));
    if (duration <= this.#start && !this.#file) throw pastTheEnd(duration / SECOND);
    return this.#release();
  }

  #release(): MpegEvent[] {
    const held = this.#held!;
    this.#held = undefined;
    return held.filter((timed) => this.#admits(timed, false)).map(({ event }) => event);
  }

  #time(event: FrameEvent): Timed {
    const { id, kind, programNumber } = event.track;
    if (kind === "data") return { event };
    this.#program ??= programNumber;
    let track = this.#tracks.get(id);
    if (!track && programNumber !== this.#program) return { event };
    if (!this.#leader || (kind === "video" && !this.#leader.isVideo)) this.#leader = { id, isVideo: kind === "video" };
    if (this.#file && !this.#tracks.size) {
      const sought = unwrap(this.#file.ptsAt(this.#start / SECOND), event.dts);
      this.#zero = (Math.abs(sought - event.dts) < SAME_CLOCK ? sought : event.pts) - this.#start;
    }
    track ??= { shift: this.#shift, reached: event.dts + this.#shift };
    this.#tracks.set(id, track);
    if (event.discontinuity) this.#shift = track.shift = track.reached - event.dts;
    const pts = event.pts + track.shift;
    const dts = event.dts + track.shift;
    track.reached = dts + event.duration;
    if (!this.#file) this.#zero = Math.min(this.#zero, pts);
    return { event, pts, dts };
  }

  #admits({ event, pts, dts }: Timed, leads: boolean): boolean {
    if (event.type !== "frame") return !this.#leaderEnded;
    const end = this.#zero + this.#end;
    // Decoding order has to stay whole, so video ends by its decoding time.
    if (dts! >= end) {
      this.#leaderEnded ||= leads;
      this.ended = dts! > end + MAX_LAG || [...this.#tracks.values()].every(({ reached }) => reached >= end);
      return false;
    }
    if (pts === undefined && this.#leaderEnded) return false;
    if (event.track.kind !== "video") return !(pts! + event.duration <= this.#entry);
    if (!this.#start) return true;
    const entered = this.#entered;
    const { id } = event.track;
    if (event.key || (event.discontinuity && entered.has(id))) entered.set(id, entered.has(id) ? -Infinity : event.pts);
    // A temporal subset has no key frames of its own.
    return event.pts >= (entered.get(id) ?? (event.temporalId ? entered.get(this.#leader!.id) : undefined) ?? Infinity);
  }
}

const isDeclaration = ({ type }: MpegEvent) => type === "program" || type === "track";
const isAudio = (event: MpegEvent) => event.type === "frame" && event.track.kind === "audio";

/** The events from the last key frame at or before `start`, up to `end`. With `file`, they come from a seek in it. */
export async function* trim(
  events: AsyncIterable<MpegEvent>,
  start: number,
  end: number,
  file: TsFile | undefined,
): AsyncGenerator<MpegEvent> {
  const trimmer = new Trimmer(start, end, file);
  for await (const event of events) {
    yield* trimmer.push(event);
    if (trimmer.ended) return;
  }
  yield* trimmer.flush();
}
