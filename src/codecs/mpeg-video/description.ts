import type { Describer } from "../tables/description.ts";
import { CHROMA_FORMATS } from "../video.ts";
import { findMpegVideoSequence } from "./sequence.ts";

// H.262 Tables 8-2 and 8-3.
const PROFILES: Record<number, string> = {
  1: "High",
  2: "Spatially Scalable",
  3: "SNR Scalable",
  4: "Main",
  5: "Simple",
};
const LEVELS: Record<number, string> = { 4: "High", 6: "High 1440", 8: "Main", 10: "Low" };
/** H.262 Table 8-4: the values with the escape bit set. */
const ESCAPES: Record<number, { profile: string; level: string }> = {
  130: { profile: "4:2:2", level: "High" },
  133: { profile: "4:2:2", level: "Main" },
};

export const describeMpegVideo: Describer = ({ data }) => {
  const sequence = findMpegVideoSequence(data);
  if (!sequence) return;
  const { profileAndLevel: code = 0, progressive, chromaFormat = 1 } = sequence;
  const names = code > 0x7f ? ESCAPES[code] : { profile: PROFILES[code >> 4], level: LEVELS[code & 15] };
  return { ...names, interlaced: !progressive, bitDepth: 8, chroma: CHROMA_FORMATS[chromaFormat] };
};
