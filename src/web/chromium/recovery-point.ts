import { concat } from "../../bytes/bytes.ts";
import type { FrameEvent } from "../../core/events.ts";

/** An SEI NAL unit with a recovery point whose recovery_frame_cnt is 0 (H.264 D.1.8). */
const RECOVERY_POINT = [0, 0, 0, 1, 6, 6, 1, 0x84, 0x80];

/**
 * Chromium takes an AVC frame for a key frame only if it has an IDR slice or an immediate recovery point. This gives
 * one to the others: the start of a gradual refresh, and an I picture that only its parameter sets mark.
 */
export function withRecoveryPoint(frame: FrameEvent): FrameEvent {
  if (frame.recovery === undefined || frame.track.codec !== "avc") return frame;
  return { ...frame, data: concat([RECOVERY_POINT, frame.data]) };
}
