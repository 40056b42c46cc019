import type { AvcSps } from "../codecs/avc/sps.ts";
import type { HevcSps, HevcSubLayer } from "../codecs/hevc/sps.ts";
import type { MpegVideoSequence } from "../codecs/mpeg-video/framing.ts";

/** level_idc: MaxBR, MaxCPB, MaxDpbMbs (H.264 Table A-1). 9 stands for level 1b. */
const AVC_LEVELS: Record<number, [number, number, number]> = {
  9: [128, 350, 396],
  10: [64, 175, 396],
  11: [192, 500, 900],
  12: [384, 1000, 2376],
  13: [768, 2000, 2376],
  20: [2000, 2000, 2376],
  21: [4000, 4000, 4752],
  22: [4000, 4000, 8100],
  30: [10_000, 10_000, 8100],
  31: [14_000, 14_000, 18_000],
  32: [20_000, 20_000, 20_480],
  40: [20_000, 25_000, 32_768],
  41: [50_000, 62_500, 32_768],
  42: [50_000, 62_500, 34_816],
  50: [135_000, 135_000, 110_400],
  51: [240_000, 240_000, 184_320],
  52: [240_000, 240_000, 184_320],
  60: [240_000, 240_000, 696_320],
  61: [480_000, 480_000, 696_320],
  62: [800_000, 800_000, 696_320],
};

/** profile_idc: cpbBrNalFactor, where it is not 1200 (H.264 Table A-2). */
const AVC_FACTORS: Record<number, number> = { 44: 4800, 100: 1500, 110: 3600, 122: 4800, 244: 4800 };

/** level_idc: MaxLumaPs, then MaxBR in the Main and High tiers. Above level 1, MaxCPB has the same figure as MaxBR. */
const HEVC_LEVELS: Record<number, [number, number, number?]> = {
  30: [36_864, 128],
  60: [122_880, 1500],
  63: [245_760, 3000],
  90: [552_960, 6000],
  93: [983_040, 10_000],
  120: [2_228_224, 12_000, 30_000],
  123: [2_228_224, 20_000, 50_000],
  150: [8_912_896, 25_000, 100_000],
  153: [8_912_896, 40_000, 160_000],
  156: [8_912_896, 60_000, 240_000],
  180: [35_651_584, 60_000, 240_000],
  183: [35_651_584, 120_000, 480_000],
  186: [35_651_584, 240_000, 800_000],
};

/** profile_and_level_indication: Rmax and VBVmax (H.262 Tables 8-13 and 8-14). */
const MPEG2_LEVELS: Record<number, [number, number]> = {
  20: [100e6, 12_222_464],
  22: [80e6, 9_781_248],
  24: [20e6, 2_441_216],
  38: [60e6, 7_340_032],
  56: [15e6, 1_835_008],
  58: [4e6, 475_136],
  68: [80e6, 9_781_248],
  70: [60e6, 7_340_032],
  72: [15e6, 1_835_008],
  74: [4e6, 475_136],
  88: [15e6, 1_835_008],
  130: [300e6, 47_185_920],
  133: [50e6, 9_437_184],
};

/** Level 1b is 9, however the profile signals it. */
export function avcLevelIdc({
  profileIdc,
  constraints,
  levelIdc,
}: Pick<AvcSps, "profileIdc" | "constraints" | "levelIdc">): number {
  return levelIdc === 11 && constraints & 0x10 && [66, 77, 88].includes(profileIdc) ? 9 : levelIdc;
}

/** The limits of an AVC level. `maxRate` and `maxCpb` are in the table's units, which a factor turns into bits. */
export function avcLevel(sps: AvcSps) {
  const level = AVC_LEVELS[avcLevelIdc(sps)];
  if (!level) return;
  const [maxRate, maxCpb, dpbMacroblocks] = level;
  const dpbFrames = Math.min(16, Math.floor(dpbMacroblocks / sps.macroblocks));
  return { maxRate, maxCpb, dpbFrames, nalFactor: AVC_FACTORS[sps.profileIdc] ?? 1200 };
}

/** The NAL limits of an HEVC profile, tier and level: `maxRate` in bits per second and `maxCpb` in bits. */
export function hevcLevel(sps: HevcSps, { profile, levelIdc }: HevcSubLayer) {
  const level = HEVC_LEVELS[levelIdc];
  if (!level) return;
  const [maxSamples, mainTier, highTier = mainTier] = level;
  const limit = profile[0]! & 0x20 ? highTier : mainTier;
  const { vclFactor, rateFactor } = hevcFactors(profile);
  const nalFactor = Math.round(vclFactor * 1.1);
  // H.265 A.4.2: smaller pictures leave room for more of them.
  const base = (profile[0]! & 31) === 9 || (profile[0]! & 31) === 11 ? 7 : 6;
  const share = sps.lumaSamples / maxSamples;
  const pictures = base * (share <= 1 / 4 ? 4 : share <= 1 / 2 ? 2 : share <= 3 / 4 ? 4 / 3 : 1);
  return {
    maxRate: nalFactor * rateFactor * limit,
    maxCpb: nalFactor * (levelIdc === 30 ? 350 : limit),
    dpbFrames: Math.min(16, Math.floor(pictures)),
    nalFactor,
    vclFactor: Math.round(vclFactor),
  };
}

/** CpbVclFactor and HbrFactor (H.265 A.4.2). The extended profiles are told apart by their constraint flags. */
function hevcFactors(profile: Uint8Array): { vclFactor: number; rateFactor: number } {
  const profileIdc = profile[0]! & 31;
  if (![4, 5, 9, 11].includes(profileIdc)) return { vclFactor: 1000, rateFactor: 1 };
  const flags = (profile[5]! << 8) | profile[6]!;
  const depth = flags & 0x200 ? 8 : flags & 0x400 ? 10 : flags & 0x800 ? 12 : flags & 4 ? 14 : 16;
  const lowerRate = (flags >> 3) & 1;
  let vclFactor = 250 * depth;
  if (flags & 0x40) vclFactor /= 3;
  else if (flags & 0x80) vclFactor = depth > 10 ? 1500 : 1000;
  else if (flags & 0x100) vclFactor = (Math.max(depth, 10) * 500) / 3;
  const highThroughput = profileIdc === 5 || profileIdc === 11;
  return { vclFactor, rateFactor: !highThroughput ? 2 - lowerRate : flags & 0x20 ? 24 - 12 * lowerRate : 6 };
}

/** Rmax in bits per second and VBVmax in bits. MPEG-1 has them only under its constrained parameters. */
export function mpegVideoLevel({ profileAndLevel, constrained }: MpegVideoSequence) {
  if (profileAndLevel === undefined) return constrained ? { maxRate: 1_856_000, maxVbv: 327_680 } : undefined;
  const level = MPEG2_LEVELS[profileAndLevel];
  return level && { maxRate: level[0], maxVbv: level[1] };
}
