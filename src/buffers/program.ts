import type { AvcSps } from "../codecs/avc/sps.ts";
import type { MpegVideoSequence } from "../codecs/mpeg-video/framing.ts";
import type { Track } from "../core/track.ts";
import { avcLevel, mpegVideoLevel } from "./levels.ts";

/** What a stream may declare as its P-STD buffer size, in bytes. Its delay limit is the same as in the T-STD. */
export interface ProgramBuffer {
  /** The least allowed (H.222.0 2.4.3.7), or 0. */
  minSize: number;
  /** What a muxer should declare, rounded up to the field's unit. */
  size: number;
  /** The most allowed in a constrained system parameter stream (2.7.9). */
  constrainedSize: number;
}

/** 2.4.3.7, 2.5.2.4 and 2.7.9. Undefined for an unknown level. */
export function avcProgramBuffer(sps: AvcSps): ProgramBuffer | undefined {
  const level = avcLevel(sps);
  if (!level) return;
  const minSize = (sps.nalHrd?.cpbSize ?? 1200 * level.maxCpb) / 8;
  const overhead = Math.max(1200 * level.maxRate, 2_000_000) / 750 / 8;
  return {
    minSize,
    size: Math.max(minSize, (1200 * level.maxCpb) / 8) + overhead,
    constrainedSize: minSize + additionalBuffering(sps.nalHrd?.bitRate ?? level.nalFactor * level.maxRate),
  };
}

/** 2.7.9. */
export function mpegVideoProgramBuffer(sequence: MpegVideoSequence): ProgramBuffer {
  const vbvSize = sequence.vbvSize / 8;
  const rate = mpegVideoLevel(sequence)?.maxRate ?? sequence.bitRate;
  return { minSize: 0, size: vbvSize + 6144, constrainedSize: vbvSize + additionalBuffering(rate) };
}

/** 2.7.9, and Annex Q for ADTS. */
export function audioProgramBuffer({ codec, channels = 2 }: Pick<Track, "codec" | "channels">): ProgramBuffer {
  if (codec !== "aac") return { minSize: 0, size: 4096, constrainedSize: 4096 };
  return { minSize: 0, size: 128 * (channels <= 2 ? 28 : channels <= 8 ? 71 : 401), constrainedSize: 8976 };
}

/** 2.7.9: packets per second in a constrained stream, from the system header's rate_bound in bits per second. */
export function constrainedPacketRate(rateBound: number, restricted: boolean): number {
  return 300 * Math.max(1, rateBound / (restricted ? 4_500_000 : 2_000_000));
}

/** BSadd. */
function additionalBuffering(maxRate: number): number {
  return Math.max(6144, maxRate / 1000);
}
