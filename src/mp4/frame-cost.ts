import type { FrameEvent } from "../core/events.ts";

/** What a held frame counts towards a limit in bytes. Its objects count too, so that empty frames cannot pile up. */
export const bytesOf = (frame: FrameEvent): number => frame.data.length + 256;

/** What a held frame counts towards a wait, in ticks. Frames that claim no duration still use the wait up. */
export const ticksOf = (frame: FrameEvent): number => Math.max(frame.duration || 0, 200);
