import type { FrameEvent } from "../core/events.ts";
import { SECOND, WRAP, wrap } from "../core/time.ts";
import { bytesOf, ticksOf } from "./frame-cost.ts";
import type { Settings } from "./options.ts";

/** One track's place on the timeline. Times are MP4 time in 90 kHz ticks. */
interface Lane {
  /** Source time plus this is MP4 time. */
  offset: number;
  /** The last frame placed. */
  last?: FrameEvent;
  /** Where decoding has come to. */
  end: number;
  /** The latest presentation time. */
  shown: number;
  /** The frames from an apparent jump on, which wait to see what the other track does. */
  held: FrameEvent[];
  heldBytes: number;
  /** The time that either track has covered since the first held frame: this one, then the other. */
  waited: [number, number];
}

/** A step back that is smaller than this is jitter. */
const JITTER = SECOND / 10;
/** No frame lasts longer, which keeps sample durations within 31 bits. */
const MAX_DURATION = 3600 * SECOND;

/** A frame's duration, made safe to add up. */
export const durationOf = ({ duration }: FrameEvent): number => (duration > 0 ? Math.min(duration, MAX_DURATION) : 0);

/** Gives each frame the offset from source time to MP4 time, closing jumps by one offset for both tracks. */
export class Timeline {
  readonly #settings: Settings;
  readonly #place: (frame: FrameEvent, offset: number) => void;
  readonly #video = createLane();
  readonly #audio = createLane();
  /** How far either track has come. */
  #front = 0;

  constructor(settings: Settings, place: (frame: FrameEvent, offset: number) => void) {
    this.#settings = settings;
    this.#place = place;
  }

  /** Sets the first offset from each track's first frame. */
  start(firsts: FrameEvent[]): void {
    const { origin, maxGap, maxWait } = this.#settings;
    const times = firsts.map(({ pts, dts }) => Math.min(dts, pts > dts - SECOND ? pts : dts));
    const latest = Math.max(...times);
    // Tracks that start this far apart are not on one clock, and are made to start together.
    const apart = latest - Math.min(...times) > maxGap + 4 * maxWait;
    const start = apart ? times[0]! : Math.min(...times);
    let time = origin === undefined ? 0 : start - origin;
    // A piece from after the wrap knows nothing of it, and a first DTS may lie just before the wrap and the origin.
    if (time < -60 * SECOND) time = wrap(time);
    if (time > WRAP - SECOND && time < WRAP) time -= WRAP;
    this.#video.offset = this.#audio.offset = time - start;
    for (const [index, frame] of firsts.entries()) {
      const lane = this.#laneOf(frame);
      if (apart) lane.offset = time - times[index]!;
      lane.end = frame.dts + lane.offset;
    }
    this.#front = Math.max(this.#video.end, this.#audio.end);
  }

  push(frame: FrameEvent): void {
    const lane = this.#laneOf(frame);
    const other = this.#otherThan(lane);
    if (!lane.held.length && this.#follows(lane, frame)) this.#advance(lane, frame);
    else {
      lane.held.push(frame);
      lane.heldBytes += bytesOf(frame);
      lane.waited[0] += ticksOf(frame);
    }
    if (other.held.length) other.waited[1] += ticksOf(frame);
    if (lane.held.length || other.held.length) this.#settle(false);
  }

  flush(): void {
    this.#settle(true);
  }

  #laneOf({ track }: FrameEvent): Lane {
    return track.kind === "video" ? this.#video : this.#audio;
  }

  #otherThan(lane: Lane): Lane {
    return lane === this.#video ? this.#audio : this.#video;
  }

  /** Whether the frame carries on from its track's last, if need be by taking up the other track's offset. */
  #follows(lane: Lane, frame: FrameEvent): boolean {
    const { last, offset, end } = lane;
    const { maxGap, maxWait } = this.#settings;
    const time = frame.dts + offset;
    const step = Math.abs(time - end);
    if (step < (frame.discontinuity ? SECOND / 1000 : JITTER)) return true;
    const other = this.#otherThan(lane);
    const limit = this.#front + maxGap;
    const theirs = frame.dts + other.offset;
    if (other.offset !== offset && theirs > Math.max(end - SECOND, this.#front - maxGap - maxWait) && theirs < limit) {
      lane.offset = other.offset;
      return true;
    }
    if (!last) return time > this.#front - maxGap - maxWait && time < limit;
    return !frame.discontinuity && time > last.dts + offset && time < limit + (last.still ? MAX_DURATION : 0);
  }

  #advance(lane: Lane, frame: FrameEvent): void {
    lane.last = frame;
    lane.end = frame.dts + lane.offset + durationOf(frame);
    const shown = frame.pts + lane.offset;
    if (shown > lane.shown && shown < lane.end + SECOND) lane.shown = shown;
    this.#front = Math.max(this.#front, lane.end);
    this.#place(frame, lane.offset);
  }

  /** Lets held frames go, once both tracks have jumped or there is no use in waiting. */
  #settle(final: boolean): void {
    const { maxWait, maxBufferBytes } = this.#settings;
    for (;;) {
      const lanes = [this.#video, this.#audio].filter(({ held }) => held.length);
      const [lane] = lanes;
      if (!lane) return;
      const other = this.#otherThan(lane);
      if (lanes.length > 1) this.#jumpTogether(lanes);
      else if (final || this.#isQuiet(other) || Math.max(...lane.waited) > maxWait || lane.heldBytes > maxBufferBytes) {
        this.#jumpAlone(lane, other);
      } else return;

      // The first of each is placed whatever it looks like. The rest go in order of time, up to the next jump.
      for (const each of lanes) this.#release(each);
      for (let open = lanes; open.length; ) {
        const timeOf = ({ held, offset }: Lane) => (held[0] ? held[0].dts + offset : Infinity);
        const next = timeOf(open[0]!) <= timeOf(open.at(-1)!) ? open[0]! : open[1]!;
        if (next.held[0] && this.#follows(next, next.held[0])) this.#release(next);
        else open = open.filter((each) => each !== next);
      }
    }
  }

  #release(lane: Lane): void {
    const frame = lane.held.shift()!;
    lane.heldBytes -= bytesOf(frame);
    lane.waited = [lane.held.length && lane.waited[0] - ticksOf(frame), 0];
    this.#advance(lane, frame);
  }

  #isQuiet({ last, end }: Lane): boolean {
    return !last || end < this.#front - this.#settings.maxWait;
  }

  /** The least offset that puts a lane's held frames after those it has placed. */
  #closingOffset(lane: Lane): number {
    const { pts, dts, key, track } = lane.held[0]!;
    const offset = (this.#isQuiet(lane) ? this.#front : lane.end) - dts;
    // New pictures may be reordered less than the old, and must not be shown before them.
    const reordered = lane.last && key && track.kind === "video" && Math.abs(pts - dts) < SECOND;
    const shown = reordered ? lane.shown + Math.min(durationOf(lane.last!), JITTER) - pts : offset;
    return Math.round(Math.max(offset, shown));
  }

  #jumpTogether(lanes: Lane[]): void {
    const offsets = lanes.map((lane) => this.#closingOffset(lane));
    const shared = Math.max(...offsets);
    for (const [index, lane] of lanes.entries()) {
      lane.offset = shared - offsets[index]! > this.#settings.maxGap ? offsets[index]! : shared;
    }
    this.#report(lanes[0]!);
  }

  #jumpAlone(lane: Lane, other: Lane): void {
    const { maxGap } = this.#settings;
    const offset = this.#closingOffset(lane);
    const overlap = offset - lane.offset;
    if (!this.#isQuiet(other) && Math.abs(overlap) < maxGap) {
      // The other track went on, so the clock did. This is a gap, jitter, a few wrong stamps or an overlap.
      const last = lane.held.at(-1)!;
      const drift = last.dts + lane.offset - (lane.end + lane.waited[0] - ticksOf(last));
      if (Math.abs(drift) > JITTER || Math.abs(overlap) < JITTER) {
        if (overlap < JITTER) return;
        other.offset += overlap;
      }
    }
    lane.offset = offset;
    this.#report(lane);
  }

  /** The demuxer has reported the jumps that it marked. */
  #report({ held }: Lane): void {
    const { discontinuity, dts, track } = held[0]!;
    if (!discontinuity) this.#settings.reporter.report("time-jump", `closed an unmarked jump to ${dts}`, track.pid);
  }
}

function createLane(): Lane {
  return { offset: 0, end: -Infinity, shown: -Infinity, held: [], heldBytes: 0, waited: [0, 0] };
}
