import { additionalBuffering, MAX_PROGRAM_BUFFER, type ProgramBuffer, type StreamBuffers } from "../buffer-sizes.ts";
import { codedPictureBuffers } from "../nal/buffers.ts";
import type { BufferModel } from "../tables/buffers.ts";
import { type AvcSps, parseAvcSps } from "./sps.ts";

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

/** H.222.0 2.14.3.1, with the Rx of later editions, which leaves room for packet headers. Undefined for an unknown level. */
export function avcBuffers(sps: AvcSps): StreamBuffers | undefined {
  const level = avcLevel(sps);
  if (!level) return;
  const transportRate = 1.2 * (sps.nalHrd?.bitRate ?? level.nalFactor * level.maxRate);
  return codedPictureBuffers(sps, transportRate, 1200 * level.maxRate, 1200 * level.maxCpb);
}

/** H.222.0 2.4.3.7, 2.5.2.4 and 2.7.9. Undefined for an unknown level. */
export function avcProgramBuffer(sps: AvcSps): ProgramBuffer | undefined {
  const level = avcLevel(sps);
  if (!level) return;
  const minSize = (sps.nalHrd?.cpbSize ?? 1200 * level.maxCpb) / 8;
  const overhead = Math.max(1200 * level.maxRate, 2_000_000) / 750 / 8;
  return {
    // From level 4.1 on, the clause asks for more than the field can state.
    minSize: Math.min(minSize, MAX_PROGRAM_BUFFER),
    size: Math.max(minSize, (1200 * level.maxCpb) / 8) + overhead,
    constrainedSize: minSize + additionalBuffering(sps.nalHrd?.bitRate ?? level.nalFactor * level.maxRate),
  };
}

export const avcModel: BufferModel = {
  transport({ sequence }) {
    const sps = sequence && parseAvcSps(sequence);
    return sps && avcBuffers(sps);
  },
  program({ sequence }) {
    const sps = sequence && parseAvcSps(sequence);
    return sps && avcProgramBuffer(sps);
  },
};
