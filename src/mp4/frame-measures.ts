import type { FrameEvent } from "../core/events.ts";
import { SECOND, unwrap } from "../time/ticks.ts";

/** No frame lasts longer, which keeps the times in a fragment within 31 bits. */
export const MAX_DURATION = 3600 * SECOND;

/** A frame's duration, made safe to add up. */
export const durationOf = ({ duration }: FrameEvent): number => (duration > 0 ? Math.min(duration, MAX_DURATION) : 0);

/** From a frame's decoding to its presentation, unless that is more than reordering can explain. */
export function delayOf(frame: FrameEvent, maxGap: number): number | undefined {
  if (frame.pts === frame.dts) return 0;
  const delay = unwrap(frame.pts, frame.dts) - frame.dts;
  return delay >= -SECOND && delay <= Math.min(maxGap + 16 * durationOf(frame), MAX_DURATION) ? delay : undefined;
}

/** What a held frame counts towards a limit in bytes. Its objects count too, so that empty frames cannot pile up. */
export const bytesOf = (frame: FrameEvent): number => frame.data.length + 256;

/** What a held frame counts towards a wait, in ticks. Frames that claim no duration still use the wait up. */
export const ticksOf = (frame: FrameEvent): number => Math.max(durationOf(frame), 200);
