import { concat } from "../bytes/bytes.ts";
import type { FrameEvent } from "../core/events.ts";

/** Whether the browser has Chromium's media pipeline, whose habits cannot be detected as features. */
export const isChromium = (): boolean => /Chrom(e|ium)\//.test(globalThis.navigator?.userAgent);

/** A NAL unit of type 24, which H.264 Table 7-1 leaves unspecified and decoders skip. */
const SKIPPED_UNIT = [0, 0, 0, 1, 24, 0x80];

/**
 * Lets Chromium start at an AVC key frame that is not an IDR picture. It overrules the key flag by looking for an
 * IDR slice, unless it meets a NAL unit that it does not expect before the first slice.
 */
export function withKeyTrusted(frame: FrameEvent): FrameEvent {
  if (frame.recovery === undefined || frame.track.codec !== "avc" || !isChromium()) return frame;
  return { ...frame, data: concat([SKIPPED_UNIT, frame.data]) };
}
