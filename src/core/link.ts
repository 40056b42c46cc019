import type { FrameEvent } from "./events.ts";

/** What a core knows of where its output goes. */
export interface Link {
  /**
   * It is piped straight into one of our muxers, so that no user can keep, clone or change a frame. Frames may then
   * share buffers, and say what is known of their bytes.
   */
  private: boolean;
}

/** A frame on a private link. */
export interface PrivateFrame extends FrameEvent {
  /** Video: where the last start code is in `data`, or 0 if that is not known. */
  lastUnit?: number;
}
