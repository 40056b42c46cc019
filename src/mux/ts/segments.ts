import type { PesEvent } from "../../core/events.ts";
import { SUBSET_STREAM_TYPE } from "../../demux/frames/layer-merger.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import type { Epoch } from "../schedule/epochs.ts";
import type { Gate, Lane } from "../schedule/lane.ts";

/** One self-contained segment: tables, then a key frame and whole PES packets. */
export interface TsSegment {
  /** Counts from 0. */
  index: number;
  /** The PTS of its first frame. */
  pts: number;
  /** In seconds, as for `#EXTINF`. */
  duration: number;
  /** The clock jumps at its start, as for `#EXT-X-DISCONTINUITY`. */
  discontinuity: boolean;
  /** The same array as the stream's chunk. */
  data: Uint8Array<ArrayBuffer>;
}

/** Ends the segment that it describes. */
export interface Cut extends Gate, Omit<TsSegment, "index" | "data"> {}

/** Timestamps are rounded, and frame rates such as 29.97 fall just short of round durations. */
const TOLERANCE = SECOND / 200;

/** Chooses where segments start, by the times of one lane: the first video, or for want of one, the first audio. */
export class SegmentCutter {
  readonly #target: number;
  #lane: Lane | undefined;
  #epoch: Epoch | undefined;
  #pts = 0;
  #discontinuity = false;
  #hasCut = false;
  /** The length of the segment's earlier epochs, and where its part of this one starts and ends so far. */
  #earlier = 0;
  #start = 0;
  #last = 0;
  #lastDts = 0;
  /** How long the last frame or packet of frames lasts. */
  #step = 0;

  /** `target` is the least length of a segment, in ticks. */
  constructor(target: number) {
    this.#target = target;
  }

  /** Takes each admitted packet, and how long its audio lasts. Gives a cut if a segment should start at it. */
  consider(lane: Lane, pes: PesEvent, entry: boolean, duration: number): Cut | undefined {
    if (pes.pts === undefined || !this.#leads(lane)) return;
    const first = !this.#lane;
    const jumped = !first && lane.epoch !== this.#epoch && lane.timeline === this.#lane!.timeline;
    const takesOver = first || lane.timeline !== this.#lane!.timeline;
    const pts = jumped || takesOver ? pes.pts : unwrap(pes.pts, this.#last);
    if (first) this.#pts = pts;
    if (jumped || takesOver) {
      this.#earlier = first ? 0 : this.#length(this.#last + this.#step);
      this.#start = this.#last = pts;
    } else if (lane === this.#lane && lane.time > this.#lastDts) this.#step = lane.time - this.#lastDts;
    this.#step = duration || this.#step;
    this.#lane = lane;
    this.#epoch = lane.epoch;
    this.#lastDts = lane.time;
    this.#last = Math.max(this.#last, pts);

    const length = this.#length(pts);
    if (first || !entry || !(jumped || length >= this.#target - TOLERANCE)) return;
    const cut = this.#describe(length);
    this.#pts = this.#start = pts;
    this.#earlier = 0;
    this.#discontinuity = jumped;
    this.#hasCut = true;
    return cut;
  }

  /** The last segment. */
  finish(): Cut {
    return this.#describe(this.#length(this.#last + this.#step));
  }

  #leads(lane: Lane): boolean {
    const leader = this.#lane;
    if (lane === leader) return true;
    if (!lane.isMedia || lane.stream!.streamType === SUBSET_STREAM_TYPE) return false;
    if (lane.epoch !== lane.timeline!.epochs.at(-1)) return false;
    if (!leader?.stream || leader.quiet) return true;
    if (leader.stream.kind === "video" || lane.stream!.kind !== "video") return false;
    // Audio that merely came first does not set where the first segment starts.
    if (!this.#hasCut && this.#length(this.#last) < this.#target / 2) this.#lane = undefined;
    return true;
  }

  #length(until: number): number {
    return this.#earlier + until - this.#start;
  }

  #describe(length: number): Cut {
    return { kind: "cut", pts: this.#pts, duration: length / SECOND, discontinuity: this.#discontinuity };
  }
}
