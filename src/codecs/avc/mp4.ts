import type { Track } from "../../core/track.ts";
import { type Bytes, box } from "../boxes.ts";
import { nalSampler, sizedUnits } from "../nal/mp4.ts";
import { unitsOfType } from "../nal/syntax.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { avcSyntax } from "./framing.ts";
import { parseAvcSps } from "./sps.ts";

const setsOf = ({ parameterSets }: Track, type: number) => unitsOfType(avcSyntax, type, parameterSets);

/** ISO/IEC 14496-15 5.3.3.1. */
function avcC(track: Track): Bytes {
  const sequences = setsOf(track, 7).slice(0, 31);
  const pictures = setsOf(track, 8).slice(0, 255);
  const sps = parseAvcSps(sequences[0]!);
  const extended = sps && ![66, 77, 88].includes(sps.profileIdc);
  return box(
    "avcC",
    [1, ...sequences[0]!.subarray(1, 4), 0xff, 0xe0 | sequences.length],
    sizedUnits(sequences),
    [pictures.length],
    sizedUnits(pictures),
    extended ? [0xfc | sps.chromaFormat, 0xf0 + sps.bitDepthLuma, 0xf0 + sps.bitDepthChroma, 0] : [],
  );
}

export const avcMp4: Mp4Mapping = {
  family: "avc",
  entry: ({ track }) => ({ type: "avc1", boxes: [avcC(track)] }),
  configuration: (track) => setsOf(track, 7)[0],
  sampler: () => nalSampler(avcSyntax),
  lengthPrefixed: true,
};
