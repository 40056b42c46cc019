import type { FrameEvent } from "../../core/events.ts";
import type { TrackDescription } from "../tables/description.ts";
import { CHROMA_FORMATS } from "../video.ts";
import type { VideoSps } from "../vui.ts";
import { dolbyVisionOf } from "./dolby-vision.ts";
import { staticMetadata } from "./hdr.ts";
import type { NalSyntax } from "./syntax.ts";

const PQ = 16;

/** The part of a description that does not depend on the codec's profiles. */
export function describePictures(
  { track, data }: FrameEvent,
  syntax: NalSyntax,
  sps: Pick<VideoSps, "bitDepthLuma" | "chromaFormat">,
): TrackDescription {
  const description: TrackDescription = { bitDepth: sps.bitDepthLuma, chroma: CHROMA_FORMATS[sps.chromaFormat] };
  const dolby = dolbyVisionOf(track.descriptors);
  if (dolby) description.hdr = `Dolby Vision ${dolby.profile}${dolby.compatibility ? `.${dolby.compatibility}` : ""}`;
  else if (track.color?.transfer === PQ && staticMetadata(data, syntax).has("mdcv")) description.hdr = "HDR10";
  return description;
}
