import { describePictures } from "../nal/description.ts";
import type { Describer } from "../tables/description.ts";
import { hevcSyntax } from "./framing.ts";
import { hevcSpsOf } from "./sps.ts";

/** By general_profile_idc (H.265 A.3). */
const PROFILES: Record<number, string> = {
  1: "Main",
  2: "Main 10",
  3: "Main Still Picture",
  4: "Range Extensions",
  5: "High Throughput",
  9: "Screen Content",
};

export const describeHevc: Describer = (frame) => {
  const sps = hevcSpsOf(frame.track);
  if (!sps) return;
  const { profile, levelIdc, fieldSequence } = sps;
  return {
    profile: PROFILES[profile[0]! & 31],
    level: `${Math.round(levelIdc / 3) / 10}${profile[0]! & 0x20 ? " High tier" : ""}`,
    // general_progressive_source_flag is clear and general_interlaced_source_flag is set.
    interlaced: !!fieldSequence || profile[5]! >> 6 === 1,
    ...describePictures(frame, hevcSyntax, sps),
  };
};
