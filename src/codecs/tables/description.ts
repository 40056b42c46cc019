import type { FrameEvent } from "../../core/events.ts";
import type { Codec } from "../../core/track.ts";
import { describeAac } from "../aac/description.ts";
import { describeEac3 } from "../ac3/description.ts";
import { describeAvc } from "../avc/description.ts";
import { describeHevc } from "../hevc/description.ts";
import { describeMpegVideo } from "../mpeg-video/description.ts";
import { optInCodecOf } from "../opt-in.ts";
import { greatestDivisor } from "../video.ts";

/** What a track is, in the words that people use. A field is absent where the stream does not say. */
export interface TrackDescription {
  /** Such as `High`, `Main 10`, `LC` or `Dolby Atmos`. */
  profile?: string;
  /** Such as `4.1`, `5.1 High tier` or `Main`. */
  level?: string;
  /** The stream may have pictures that are coded as fields. */
  interlaced?: boolean;
  /** Of the picture as shown, such as `16:9`. */
  aspectRatio?: string;
  bitDepth?: number;
  /** Such as `4:2:0`. */
  chroma?: string;
  /** `HLG`, `PQ`, `HDR10` (PQ with a mastering display), or such as `Dolby Vision 8.4`. */
  hdr?: string;
}

/** Describes a track from one of its key frames. */
export type Describer = (frame: FrameEvent) => TrackDescription | undefined;

const DESCRIBERS: Partial<Record<Codec, Describer>> = {
  avc: describeAvc,
  hevc: describeHevc,
  mpeg1video: describeMpegVideo,
  mpeg2video: describeMpegVideo,
  aac: describeAac,
  "aac-latm": describeAac,
  eac3: describeEac3,
};

/** By transfer_characteristics (ITU-T H.273). */
const HDR_TRANSFERS: Record<number, string> = { 16: "PQ", 18: "HLG" };

/** The description of a frame's track. Video needs a key frame for all of it. */
export function describeTrack(frame: FrameEvent): TrackDescription {
  const { track } = frame;
  const { width, height, pixelAspect, color } = track;
  const description = { ...(DESCRIBERS[track.codec] ?? optInCodecOf(track)?.describe)?.(frame) };
  description.hdr ??= color && HDR_TRANSFERS[color.transfer];
  if (width && height && pixelAspect) {
    const [across, down] = [width * pixelAspect[0], height * pixelAspect[1]];
    const divisor = greatestDivisor(across, down);
    description.aspectRatio = `${across / divisor}:${down / divisor}`;
  }
  return Object.fromEntries(Object.entries(description).filter(([, value]) => value !== undefined));
}
