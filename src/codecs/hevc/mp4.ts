import type { Track } from "../../core/track.ts";
import { type Bytes, box, shorts, zeros } from "../boxes.ts";
import { dolbyVisionOf } from "../nal/dolby-vision.ts";
import { hdrBoxes } from "../nal/hdr.ts";
import { nalSampler, sizedUnits } from "../nal/mp4.ts";
import { unitsOfType } from "../nal/syntax.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { hevcSyntax } from "./framing.ts";
import { hevcSpsOf } from "./sps.ts";

const setsOf = ({ parameterSets }: Track, type: number) => unitsOfType(hevcSyntax, type, parameterSets);

/** ISO/IEC 14496-15 8.3.3.1. Segmentation, parallelism and frame rate are left unstated. */
function hvcC(track: Track): Bytes {
  const sps = hevcSpsOf(track);
  const { profile = zeros(11), levelIdc = 0, chromaFormat = 1, bitDepthLuma = 8, bitDepthChroma = 8 } = sps ?? {};
  const layers = sps ? (sps.subLayers.length << 3) | (+sps.temporalIdNesting << 2) : 0;
  return box(
    "hvcC",
    [1],
    profile,
    [levelIdc, 0xf0, 0, 0xfc, 0xfc | chromaFormat, 0xf0 + bitDepthLuma, 0xf0 + bitDepthChroma, 0, 0, layers | 3, 3],
    ...hevcSyntax.setTypes.flatMap((type) => {
      const sets = setsOf(track, type);
      return [[0x80 | type], shorts(sets.length), sizedUnits(sets)];
    }),
  );
}

/** Set for Dolby Vision profile 5, whose colours a plain HEVC decoder gets wrong, so that it must not pass for HEVC. */
function dolbyCodecString({ descriptors }: Track): string | undefined {
  const dolby = dolbyVisionOf(descriptors);
  return dolby?.profile === 5 ? `dvh1.05.${`${dolby.level}`.padStart(2, "0")}` : undefined;
}

export const hevcMp4: Mp4Mapping = {
  family: "hevc",
  entry: (frame) => ({
    type: dolbyCodecString(frame.track) ? "dvh1" : "hvc1",
    boxes: [hvcC(frame.track), ...hdrBoxes(frame, hevcSyntax)],
  }),
  codecString: (track) => dolbyCodecString(track) ?? track.codecString,
  configuration: (track) => setsOf(track, 33)[0],
  sampler: () => nalSampler(hevcSyntax),
  lengthPrefixed: true,
};
