// Where a track starts in an open GOP, the pictures that lead its first key frame cannot be decoded right. But in AVC
// later pictures may name them in their reference lists and marking commands, and go wrong if they are missing.
import { mp4MappingOf } from "../codecs/tables/mp4.ts";
import type { FrameEvent } from "../core/events.ts";

/** Whether a track that opens with this key frame may have leading pictures that are kept and need hiding. */
export const mayHideLeading = ({ track, recovery }: FrameEvent): boolean =>
  recovery !== undefined && !!mp4MappingOf(track)?.isReference;

/** Whether a leading picture is kept: others may refer to it, and an edit that starts at `opening` hides it. */
export const isHiddenReference = (frame: FrameEvent, opening: FrameEvent): boolean =>
  frame.pts < opening.pts && mayHideLeading(opening) && !!mp4MappingOf(frame.track)?.isReference?.(frame);
