import type { FrameEvent } from "../core/events.ts";
import { SECOND } from "./ticks.ts";

/** No frame lasts longer, which keeps the times in an MP4 fragment within 31 bits. */
export const MAX_DURATION = 3600 * SECOND;

/** A frame's duration, made safe to add up. */
export const durationOf = ({ duration }: FrameEvent): number => (duration > 0 ? Math.min(duration, MAX_DURATION) : 0);

/** What a held frame counts towards a limit in bytes. Its objects count too, so that empty frames cannot pile up. */
export const bytesOf = (frame: FrameEvent): number => frame.data.length + 256;

/** What a held frame counts towards a wait, in ticks. Frames that claim no duration still use the wait up. */
export const ticksOf = (frame: FrameEvent): number => Math.max(durationOf(frame), 200);
