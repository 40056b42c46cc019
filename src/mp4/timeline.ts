import type { FrameEvent } from "../core/events.ts";
import { SECOND, WRAP, wrap } from "../time/ticks.ts";
import { bytesOf, delayOf, durationOf, MAX_DURATION, ticksOf } from "./frame-measures.ts";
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

/** Gives each frame the offset from source time to MP4 time, closing jumps by one offset for both tracks. */
export class Timeline {
  readonly #settings: Settings;
  readonly #place: (frame: FrameEvent, offset: number) => void;
  readonly #video = createLane();
  readonly #audio = createLane();
  /** The latest decoding time of either track. */
  #front = 0;

  constructor(settings: Settings, place: (frame: FrameEvent, offset: number) => void) {
    this.#settings = settings;
    this.#place = place;
  }

  /** Sets the first offset from each track's first frame, and gives the time at which presentation starts. */
  start(firsts: FrameEvent[]): number {
    const { origin, maxGap, maxWait } = this.#settings;
    // A track that starts this far from the first is on another clock, and joins as after a jump.
    const near = firsts.filter(({ dts }) => Math.abs(dts - firsts[0]!.dts) < maxGap + 4 * maxWait);
    const shown = Math.min(...near.map((frame) => frame.dts + (delayOf(frame, maxGap) ?? 0)));
    const start = Math.min(shown, ...near.map(({ dts }) => dts));
    let time = start - (origin ?? start);
    // A piece from after the wrap knows nothing of it, and a first DTS may lie just before the wrap and the origin.
    if (time < -60 * SECOND) time = wrap(time);
    if (time > WRAP - SECOND && time < WRAP) time -= WRAP;
    const offset = time - start;
    this.#video.offset = this.#audio.offset = offset;
    for (const frame of near) this.#laneOf(frame).end = frame.dts + offset;
    this.#front = time;
    return shown + offset;
  }

  push(frame: FrameEvent): void {
    const lane = this.#laneOf(frame);
    const other = this.#otherThan(lane);
    if (!lane.held.length && this.#follows(lane, frame)) this.#advance(lane, frame);
    else {
      if (!lane.held.length && this.#isQuiet(lane)) lane.end = this.#front;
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
    const limit = Math.max(this.#front, end) + maxGap;
    const theirs = frame.dts + other.offset;
    if (other.offset !== offset && theirs > Math.max(end - SECOND, this.#front - maxGap - maxWait) && theirs < limit) {
      lane.offset = other.offset;
      return true;
    }
    if (this.#isQuiet(lane) && time > this.#front - maxWait && time < limit) return true;
    // A step that the other track has marked as a jump is one here too.
    const alike = other.held[0] && Math.abs(other.held[0].dts - frame.dts) < Math.min(step, SECOND);
    if (!last || frame.discontinuity || alike) return false;
    return time > last.dts + offset && time < limit + (last.still ? MAX_DURATION : 0);
  }

  #advance(lane: Lane, frame: FrameEvent): void {
    lane.last = frame;
    lane.end = frame.dts + lane.offset + durationOf(frame);
    lane.shown = Math.max(lane.shown, frame.dts + lane.offset + (delayOf(frame, this.#settings.maxGap) ?? 0));
    this.#front = Math.max(this.#front, frame.dts + lane.offset);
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

      // Frames go in order of time, up to each track's next jump.
      for (let open = lanes; open.length; ) {
        const timeOf = ({ held, offset }: Lane) => (held[0] ? held[0].dts + offset : Infinity);
        const next = timeOf(open[0]!) <= timeOf(open.at(-1)!) ? open[0]! : open[1]!;
        if (next.held[0] && this.#follows(next, next.held[0])) this.#advance(next, this.#shift(next));
        else open = open.filter((each) => each !== next);
      }
    }
  }

  #shift(lane: Lane): FrameEvent {
    const frame = lane.held.shift()!;
    lane.heldBytes -= bytesOf(frame);
    lane.waited = [lane.held.length && lane.waited[0] - ticksOf(frame), 0];
    return frame;
  }

  #isQuiet({ last, end }: Lane): boolean {
    return !last || end < this.#front - this.#settings.maxWait;
  }

  /** The least offset that puts a lane's held frames after those it has placed. */
  #closingOffset(lane: Lane): number {
    const frame = lane.held[0]!;
    const { last, end, shown } = lane;
    let time = end;
    // New pictures may be reordered less than the old, and must not be shown before them.
    if (last && frame.key && frame.track.kind === "video") {
      const delay = delayOf(frame, this.#settings.maxGap) ?? 0;
      time = Math.max(end, shown + Math.min(durationOf(last), JITTER) - delay);
    }
    return Math.round(time - frame.dts);
  }

  #jumpTogether(lanes: Lane[]): void {
    const offsets = lanes.map((lane) => this.#closingOffset(lane));
    const shared = Math.max(...offsets);
    for (const [index, lane] of lanes.entries()) {
      lane.offset = shared - offsets[index]! > this.#settings.maxGap ? offsets[index]! : shared;
    }
    this.#report(lanes[0]!);
    for (const lane of lanes) this.#advance(lane, this.#shift(lane));
  }

  #jumpAlone(lane: Lane, other: Lane): void {
    const offset = this.#closingOffset(lane);
    const overlap = offset - lane.offset;
    const last = lane.held.at(-1)!;
    const drift = last.dts + lane.offset - (lane.end + lane.waited[0] - ticksOf(last));
    // If the other track went on, so did the clock, and a near step is a gap or an overlap.
    // But if this track has since come back to where it should be, a few of its stamps were wrong.
    const sameClock = !this.#isQuiet(other) && Math.abs(overlap) < this.#settings.maxGap;
    const lasting = sameClock && Math.abs(drift) > JITTER;
    if (lasting && overlap > JITTER && lane === this.#audio) {
      this.#settings.reporter.report("frames-left-out", "left out audio that overlaps", last.track.pid);
      do this.#shift(lane);
      while (lane.held[0] && lane.held[0].dts + lane.offset < lane.end);
      return;
    }
    if (!(sameClock && overlap < JITTER && (lasting || overlap > -JITTER))) {
      // Pictures cannot be left out, so the audio makes room for them.
      if (lasting) other.offset += overlap;
      // A track that has yet to start may do so on either side of the jump.
      if (!other.last) other.end = -Infinity;
      lane.offset = offset;
      this.#report(lane);
    }
    this.#advance(lane, this.#shift(lane));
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
