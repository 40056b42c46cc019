// What counts as a jump of the clock, a pause or a wild timestamp. docs/time.md explains each rule.
import type { FrameEvent } from "../core/events.ts";
import { durationOf, MAX_DURATION } from "./frame-measures.ts";
import { SECOND, unwrap } from "./ticks.ts";

/** A step that is smaller than this is jitter. */
export const JITTER = SECOND / 10;

/** How far pictures are reordered at most, and so how far their PTS may step back in coding order. */
const REORDERING = SECOND;

/**
 * Times that are closer than this are on one clock, and a pause that is shorter is kept. It is the default of the
 * `maxGap` options, and the longest that H.222.0 2.14.3.1 lets AVC video arrive ahead of its decoding time.
 */
export const MAX_GAP = 10 * SECOND;

/** The default of the `maxWait` option: how much media one track waits for another. */
export const MAX_WAIT = 5 * SECOND;

/** A slide show's pictures may be this far apart, however its earlier ones were spaced. */
const SLIDE_PAUSE = 60 * SECOND;

/** Whether a step from one timestamp to the next is a jump back. `unordered` stamps are those of video with no DTS. */
export const stepsBack = (step: number, unordered: boolean): boolean => step < -(unordered ? REORDERING : JITTER);

/** The longest step that keeps to a track's pace. `usual` is its step before, or Infinity if it has had none. */
export const paceOf = (usual: number): number => 3 * usual;

/** The longest step between the pictures of video that is alone in its program and may be a slide show. Else 0. */
export function slidePause(usual: number): number {
  if (usual === Infinity) return SLIDE_PAUSE;
  return usual < SECOND ? 0 : Math.min(Math.max(SLIDE_PAUSE, paceOf(usual)), MAX_DURATION);
}

/** From a frame's decoding to its presentation. Undefined if the PTS is wild: further off than reordering explains. */
export function delayOf(frame: FrameEvent, maxGap = MAX_GAP): number | undefined {
  if (frame.pts === frame.dts) return 0;
  const delay = unwrap(frame.pts, frame.dts) - frame.dts;
  return delay >= -REORDERING && delay <= Math.min(maxGap + 16 * durationOf(frame), MAX_DURATION) ? delay : undefined;
}

/** When a frame is presented: at its PTS, or at its DTS if the PTS is wild. */
export const presentationTime = (frame: FrameEvent, maxGap?: number): number =>
  frame.dts + (delayOf(frame, maxGap) ?? 0);
