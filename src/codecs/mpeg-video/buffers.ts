import { additionalBuffering, multiplexOverhead, type ProgramBuffer, type StreamBuffers } from "../buffer-sizes.ts";
import type { BufferModel } from "../tables/buffers.ts";
import type { MpegVideoSequence } from "./framing.ts";
import { findMpegVideoSequence } from "./sequence.ts";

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

/** In bits. */
const MAIN_LEVEL_VBV = 1_835_008;

/** Rmax in bits per second and VBVmax in bits. MPEG-1 has them only under its constrained parameters. */
function mpegVideoLevel({ profileAndLevel, constrained }: MpegVideoSequence) {
  if (profileAndLevel === undefined) return constrained ? { maxRate: 1_856_000, maxVbv: 327_680 } : undefined;
  const level = MPEG2_LEVELS[profileAndLevel];
  return level && { maxRate: level[0], maxVbv: level[1] };
}

/** H.222.0 2.4.2.3. Undefined for an unknown level, and for MPEG-1 beyond its constrained parameters. */
export function mpegVideoBuffers(sequence: MpegVideoSequence): StreamBuffers | undefined {
  const level = mpegVideoLevel(sequence);
  if (!level) return;
  const { maxRate, maxVbv } = level;
  const { profileAndLevel, vbvSize, bitRate, lowDelay } = sequence;
  // The High and High-1440 levels, which are those from 60 Mbit/s up, get no spare VBV room and a slower leak.
  const high = maxRate >= 60e6;
  const size = (multiplexOverhead(maxRate) + (high ? 0 : Math.max(0, maxVbv - vbvSize))) / 8;
  const rate = profileAndLevel === undefined ? 1.2 * maxRate : Math.min(maxRate, (high && 1.05 * bitRate) || maxRate);
  return { transportRate: 1.2 * maxRate, multiplex: { size, rate }, size: vbvSize / 8, maxDelay: 1, lowDelay };
}

/** H.222.0 2.7.9. */
export function mpegVideoProgramBuffer(sequence: MpegVideoSequence): ProgramBuffer {
  const vbvSize = sequence.vbvSize / 8;
  const rate = mpegVideoLevel(sequence)?.maxRate ?? sequence.bitRate;
  return { minSize: 0, size: vbvSize + 6144, constrainedSize: vbvSize + additionalBuffering(rate) };
}

export const mpegVideoModel: BufferModel = {
  transport({ sequence }) {
    const header = sequence && findMpegVideoSequence(sequence);
    return header && mpegVideoBuffers(header);
  },
  program({ sequence }) {
    const header = sequence && findMpegVideoSequence(sequence);
    if (!header) return;
    // The size is the muxer's to state, and encoders without rate control often declare a VBV below their frames.
    const least = (mpegVideoLevel(header)?.maxVbv ?? MAIN_LEVEL_VBV) / 8;
    const buffer = mpegVideoProgramBuffer(header);
    return { ...buffer, size: Math.max(buffer.size, least) };
  },
};
