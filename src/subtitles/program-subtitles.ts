import type { FrameEvent } from "../core/events.ts";
import type { Program, Track } from "../core/track.ts";
import { MAX_GAP, stepsBack } from "../time/rules.ts";
import { SECOND } from "../time/ticks.ts";
import type { Decoder } from "./decoder.ts";

export type CreateDecoder = (track: Track) => Decoder;

/** One track's subtitles. */
interface Stream {
  decoder: Decoder;
  /** The time of its last bytes. */
  pts: number;
  /** The media's time when they came, until the pause after them has been noticed. */
  arrival: number | undefined;
  /** Its timestamps are not on the clock of the pictures. */
  wild: boolean;
}

/** A PES packet of subtitles that is not yet known to be on the same clock as the pictures. */
interface Waiting {
  frame: FrameEvent;
  create: CreateDecoder;
  /** The media's time when it came. */
  arrival: number | undefined;
}

/** Subtitles that are further than this from the pictures that they come with may be the first sign of a jump. */
const USUAL = 3 * SECOND;
/** How much media may pass before a jump that the subtitles showed first has to show in the pictures too. */
const MAX_LAG = SECOND;
/** Cues carry on across a jump that is smaller than this. */
const SMALL_JUMP = SECOND / 2;
const PAUSE = SECOND / 2;
/** Audio keeps the time once so much of it has passed with no picture. */
const MAX_QUIET = 4 * SECOND;
/** Five seconds of teletext. After that, the media is taken to be absent. */
const MAX_WAITING = 128;

/** Keeps the subtitles of one program in step with its pictures: times them, and ends their cues at a jump. */
export class ProgramSubtitles {
  /** By track id. */
  readonly #streams = new Map<number, Stream>();
  #waiting: Waiting[] = [];
  /** The track that keeps the time, its last decoding time, and the end of what it has presented. */
  #media: { track: Track; dts: number; end: number; quiet: number } | undefined;
  #expectsMedia = false;

  update({ streams }: Program): void {
    this.#expectsMedia = streams.some(({ kind }) => kind !== "data");
    if (!streams.some(({ id }) => id === this.#media?.track.id) && this.#media) this.#media.quiet = Infinity;
    this.#waiting = this.#waiting.filter(({ frame }) => streams.some(({ id }) => id === frame.track.id));
    for (const id of this.#streams.keys()) if (!streams.some((stream) => stream.id === id)) this.#close(id);
  }

  /** Call this before an audio or video frame is sent on, so that the cues from before a jump come before it. */
  beforeMedia({ track, dts, pts, duration, discontinuity }: FrameEvent): void {
    let media = this.#media;
    if (media && media.track.id !== track.id) {
      media.quiet += duration;
      const outranks = track.kind === "video" && media.track.kind !== "video";
      if (!outranks && media.quiet < MAX_QUIET) return;
    }
    if (media && discontinuity && Math.abs(dts - media.dts) > SMALL_JUMP) {
      for (const id of this.#streams.keys()) this.#close(id);
      for (const waiting of this.#waiting) waiting.arrival = undefined;
      media = undefined;
    }
    this.#media = { track, dts, end: Math.max(pts + duration, media?.end ?? -Infinity), quiet: 0 };
  }

  /** Call this after it has been sent on. */
  afterMedia(): void {
    const now = this.#media!.dts;
    this.#release(false);
    for (const stream of this.#streams.values()) {
      stream.decoder.expire(now);
      if (now - (stream.arrival ?? now) < PAUSE) continue;
      stream.arrival = undefined;
      stream.decoder.settle();
    }
  }

  /** Call this before a PES packet of teletext or DVB subtitles is sent on. With no media, it shows the jumps itself. */
  beforePacket(frame: FrameEvent): void {
    if (this.#media) return;
    const { id } = frame.track;
    const before =
      this.#waiting.findLast((each) => each.frame.track.id === id)?.frame.pts ?? this.#streams.get(id)?.pts;
    if (before === undefined || !jumpsAlone(frame, before)) return;
    this.#release(true);
    this.#close(id);
  }

  /** Call this after it has been sent on. */
  afterPacket(frame: FrameEvent, create: CreateDecoder): void {
    if (this.#waiting.push({ frame, create, arrival: this.#media?.dts }) > MAX_WAITING) {
      this.#media = undefined;
      this.#expectsMedia = false;
    }
    this.#release(false);
  }

  /** Takes bytes whose time is known to be right. */
  decode(track: Track, create: CreateDecoder, data: Uint8Array, pts: number): Stream {
    const known = this.#streams.get(track.id)?.decoder.track;
    if (known && !sameSubtitles(known, track)) this.#close(track.id);
    const stream = this.#streams.get(track.id) ?? { decoder: create(track), pts, arrival: undefined, wild: false };
    this.#streams.set(track.id, stream);
    stream.pts = pts;
    stream.arrival = this.#media?.dts;
    stream.decoder.push(data, pts);
    return stream;
  }

  flush(): void {
    this.#release(true);
    // With no pictures to end with, a page stays for as long as its time-out says.
    for (const { decoder, pts } of this.#streams.values())
      if (pts >= (this.#media?.end ?? pts)) decoder.expire(Infinity);
    for (const id of this.#streams.keys()) this.#close(id);
  }

  #release(final: boolean): void {
    while (this.#waiting[0]) {
      const { frame, create } = this.#waiting[0];
      const pts = this.#timeOf(this.#waiting[0], final);
      if (pts === undefined) return;
      this.#waiting.shift();
      this.decode(frame.track, create, frame.data, pts).wild = pts !== frame.pts;
    }
  }

  /** The packet's own time or, if that is far from the pictures', theirs at its arrival. Undefined to wait. */
  #timeOf(waiting: Waiting, final: boolean): number | undefined {
    const { track, pts } = waiting.frame;
    const stream = this.#streams.get(track.id);
    const media = this.#media;
    if (!media) return this.#expectsMedia && !final ? undefined : pts;
    waiting.arrival ??= media.dts;
    const distance = Math.abs(pts - waiting.arrival);
    // Unless a jump follows, a packet on another clock has a wrong timestamp.
    const wild = distance > MAX_GAP;
    // A jump in the pictures closes the stream, so one that is still open has not seen it there.
    const jumped = wild ? !stream?.wild : distance > USUAL || (stream && jumpsAlone(waiting.frame, stream.pts));
    if (jumped && !final && Math.abs(media.dts - waiting.arrival) < MAX_LAG) return;
    return wild ? waiting.arrival : pts;
  }

  #close(id: number): void {
    const { decoder, pts } = this.#streams.get(id)!;
    this.#streams.delete(id);
    decoder.close(this.#media?.end ?? pts);
  }
}

/** Whether a track's own timestamps show a jump between the time `before` and this frame. */
export function jumpsAlone({ dts, discontinuity }: FrameEvent, before: number): boolean {
  return discontinuity ? Math.abs(dts - before) > SMALL_JUMP : stepsBack(dts - before, false);
}

/** A new table may give a stream another PID, or other pages and languages. */
function sameSubtitles(a: Track, b: Track): boolean {
  return a === b || (a.pid === b.pid && JSON.stringify(a.pages) === JSON.stringify(b.pages));
}
