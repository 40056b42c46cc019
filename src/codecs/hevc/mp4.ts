import type { Track } from "../../core/track.ts";
import { type Bytes, box, shorts, zeros } from "../boxes.ts";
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

export const hevcMp4: Mp4Mapping = {
  family: "hevc",
  entry: ({ track }) => ({ type: "hvc1", boxes: [hvcC(track)] }),
  configuration: (track) => setsOf(track, 33)[0],
  sampler: () => nalSampler(hevcSyntax),
  lengthPrefixed: true,
};
