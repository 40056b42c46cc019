import type { FrameEvent, PesEvent } from "../../core/events.ts";
import type { TrackOutput } from "./framer.ts";

/** The most frames that wait for a timestamp to count back from. */
const MAX_UNTIMED = 256;

/** A PES packet's timestamp, and where in the framer's held bytes its payload starts. */
interface Stamp {
  at: number;
  pts: number;
  jump: boolean;
}

/** Times audio frames by their packets' timestamps and the samples since (H.222.0 2.7.5), and sends them on. */
export class AudioTimer {
  readonly #output: TrackOutput;
  #stamps: Stamp[] = [];
  #lastPts: number | undefined;
  /** The next frame's time. */
  #time = 0;
  /** False at the start and after a loss: `#time` is then only a count, and frames wait for the next timestamp. */
  #timeKnown = false;
  /** The waiting frames, each with the number of losses between the last timestamp and itself. */
  #untimed: [frame: FrameEvent, losses: number, jump: boolean | undefined, damaged: boolean][] = [];
  #losses = 0;

  constructor(output: TrackOutput) {
    this.#output = output;
  }

  /** Takes a packet whose payload starts at `at`. With `midFrame`, even its end does not complete a frame. */
  stamp({ pts, discontinuity }: PesEvent, at: number, midFrame: boolean): void {
    // Some muxers repeat the timestamp on each packet of a frame.
    if (pts !== undefined && (pts !== this.#lastPts || discontinuity))
      this.#stamps.push({ at, pts, jump: !!discontinuity });
    this.#lastPts = pts ?? this.#lastPts;
    // Only the frame's own stamp and the latest can be needed, which bounds the list.
    if (this.#stamps.length > 2 && midFrame) this.#stamps.splice(1, 1);
  }

  /** Whether a stamped packet starts here. */
  startsPacket(at: number): boolean {
    return this.#stamps.some((stamp) => stamp.at === at);
  }

  /** The framer has let go of so many bytes. Of their stamps that no frame took, only the last still applies. */
  advance(count: number): void {
    if (this.#stamps.length) this.#takeStamp(count, 1);
    for (const stamp of this.#stamps) stamp.at -= count;
  }

  /** The held bytes are gone, and what comes next does not continue them. */
  interrupt(): void {
    this.#stamps = [];
    this.#timeKnown = false;
  }

  /** Frames are missing here. */
  lose(): void {
    this.#timeKnown = false;
    this.#losses++;
  }

  /** Times and sends the frame that starts at `at`, once its time is known. */
  send(frame: FrameEvent, at: number, damaged: boolean): void {
    const stamp = this.#takeStamp(at);
    if (stamp) {
      if (!this.#timeKnown) this.release(stamp.jump ? undefined : stamp.pts);
      this.#time = stamp.pts;
      this.#timeKnown = true;
    }
    frame.pts = frame.dts = Math.round(this.#time);
    this.#time += frame.duration;
    if (this.#timeKnown) this.#output.send(frame, stamp?.jump, damaged);
    else if (this.#untimed.push([frame, this.#losses, stamp?.jump, damaged]) === MAX_UNTIMED) {
      this.release(undefined);
      this.#timeKnown = true;
    }
  }

  /** Sends the waiting frames. The time that is missing up to `end` is shared out among the losses. */
  release(end: number | undefined): void {
    const missing = (end ?? this.#time) - this.#time;
    for (const [frame, losses, jump, damaged] of this.#untimed) {
      const share = (missing * losses) / this.#losses;
      const shift = losses === this.#losses ? missing : Math.round(share / frame.duration) * frame.duration;
      frame.pts = frame.dts = Math.round(frame.pts + (shift || 0));
      this.#output.send(frame, jump, damaged);
    }
    this.#untimed = [];
    this.#losses = 0;
  }

  /** Removes the stamps of the packets that start up to `at`, but for `keep` of them, and gives the last removed. */
  #takeStamp(at: number, keep = 0): Stamp | undefined {
    const stamps = this.#stamps;
    let taken: Stamp | undefined;
    while (stamps.length > keep && stamps[keep]!.at <= at) {
      taken = stamps.shift()!;
      if (stamps.length > 0 && stamps[0]!.at <= at) stamps[0]!.jump ||= taken.jump;
    }
    return taken;
  }
}
