import type { FrameEvent } from "../core/events.ts";
import { bytesOf, durationOf, ticksOf } from "./frame-measures.ts";
import { JITTER } from "./rules.ts";
import { SECOND } from "./ticks.ts";

/** Times that differ by less than this are the same. */
export const EXACT = SECOND / 1000;

/** The frames of one track from a doubtful step on, which wait to see what the program's other tracks do. */
export class Hold {
  readonly frames: FrameEvent[] = [];
  bytes = 0;
  /** The ticks that the held frames cover. */
  length = 0;
  /** The ticks that each of the other tracks has covered meanwhile, on average. */
  waited = 0;
  /** Where the program had come to at the step. A track that gets past it has gone on without stepping. */
  place = 0;
  /** How many frames have been checked for a return to the old clock, and the ticks that they cover. */
  checked = 0;
  checkedLength = 0;

  push(frame: FrameEvent): void {
    this.frames.push(frame);
    this.bytes += bytesOf(frame);
    this.length += ticksOf(frame);
  }

  shift(): FrameEvent {
    const frame = this.frames.shift()!;
    this.bytes -= bytesOf(frame);
    this.length = this.frames.length && this.length - ticksOf(frame);
    this.waited = this.checked = this.checkedLength = 0;
    return frame;
  }
}

/** One track's place in its program's running time, in which jumps are closed. Times are ticks of running time. */
export class Lane {
  readonly key: number;
  readonly video: boolean;
  readonly hold = new Hold();
  /** A timestamp plus this is running time. */
  offset: number;
  /** The last frame that was placed, and when it is decoded. */
  last: FrameEvent | undefined;
  time = -Infinity;
  /** From the frame before that one; Infinity until there have been two. */
  step = Infinity;
  /** Where the last frame ends, and so where the next one is expected. */
  end = -Infinity;
  /** The latest presentation time. */
  shown = -Infinity;

  constructor(key: number, video: boolean, offset: number) {
    this.key = key;
    this.video = video;
    this.offset = offset;
  }

  /** The first held frame. */
  get head(): FrameEvent | undefined {
    return this.hold.frames[0];
  }

  /** How much later than expected a frame is. */
  errorOf(frame: FrameEvent): number {
    return frame.dts + this.offset - this.end;
  }

  /**
   * Where a held frame would be had the track not stepped. Pictures go by their pace, since a picture's duration
   * reaches to the next timestamp, even if that is wild.
   */
  expectedAt(index: number, lengthBefore: number): number {
    return this.video && this.step < Infinity ? this.time + (index + 1) * this.step : this.end + lengthBefore;
  }

  /** How many held frames have wild timestamps, which shows when a later one is back where it should be. */
  wildCount(): number {
    const { hold, offset } = this;
    const room = Math.min(JITTER, Math.abs(this.head!.dts + offset - this.expectedAt(0, 0)) / 2);
    for (; hold.checked < hold.frames.length; hold.checked++) {
      const frame = hold.frames[hold.checked]!;
      if (Math.abs(frame.dts + offset - this.expectedAt(hold.checked, hold.checkedLength)) < room) return hold.checked;
      hold.checkedLength += durationOf(frame);
    }
    return 0;
  }
}
