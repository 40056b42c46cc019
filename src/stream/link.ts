import type { FrameEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";

/** What a core and its stage tell each other. */
export interface Link {
  /**
   * The stage is piped straight into one of our muxers, so that no user can keep, clone or change a frame. Frames may then
   * share buffers, and say what is known of their bytes.
   */
  private: boolean;
  /**
   * A core sets this when it wants no more input. The stage then flushes it, closes the output and cancels the source,
   * as `TransformStreamDefaultController.terminate` does.
   */
  ended?: boolean;
}

/** A frame on a private link. */
export interface PrivateFrame extends FrameEvent {
  /** Video: where the last start code is in `data`, or 0 if that is not known. */
  lastUnit?: number;
}

/** A key frame with the usual optional fields in place, so that a muxer mostly meets one shape. */
export function privateFrame(
  track: Track,
  pts: number,
  dts: number,
  duration: number,
  data: Uint8Array<ArrayBuffer>,
): PrivateFrame {
  return {
    type: "frame",
    track,
    pts,
    dts,
    duration,
    key: true,
    discontinuity: false,
    data,
    lastUnit: 0,
    recovery: undefined,
    leading: false,
    still: false,
    temporalId: 0,
  };
}
