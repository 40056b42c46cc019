import type { StreamBuffers } from "../buffer-sizes.ts";
import { codedPictureBuffers } from "../nal/buffers.ts";
import type { BufferModel } from "../tables/buffers.ts";
import { type HevcSps, type HevcSubLayer, parseHevcSps } from "./sps.ts";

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

/**
 * H.222.0 2.17.2 and 2.17.3, for a PID whose highest TemporalId is `temporalId`. Layers share one EB: that of the
 * highest. Undefined for an unknown level.
 */
export function hevcBuffers(sps: HevcSps, temporalId = Infinity): StreamBuffers | undefined {
  const layer = sps.subLayers[temporalId] ?? sps;
  const level = hevcLevel(sps, layer);
  if (!level) return;
  const transportRate = (level.nalFactor * (layer.nalHrd?.bitRate ?? level.maxRate)) / level.vclFactor;
  return codedPictureBuffers(layer, transportRate, level.maxRate, level.maxCpb);
}

export const hevcModel: BufferModel = {
  transport({ sequence, temporalId }) {
    const sps = sequence && parseHevcSps(sequence);
    return sps && hevcBuffers(sps, temporalId);
  },
};
