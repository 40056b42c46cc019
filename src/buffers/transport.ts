import { type AvcSps, parseAvcSps } from "../codecs/avc/sps.ts";
import { type HevcSps, parseHevcSps } from "../codecs/hevc/sps.ts";
import type { MpegVideoSequence } from "../codecs/mpeg-video/framing.ts";
import type { Track } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";
import { avcLevel, hevcLevel, mpegVideoLevel } from "./levels.ts";

/** One stream's path through the T-STD (H.222.0 2.4.2). Sizes are in bytes, rates in bits per second. */
export interface StreamBuffers {
  /** Rx: how fast whole packets leave the transport buffer TB. */
  transportRate: number;
  /** Video only: the size of MB, and Rbx, at which payload leaks from it into EB. PES headers end here. */
  multiplex?: { size: number; rate: number };
  /** EB for video; B for audio, which holds the PES headers too. */
  size: number;
  /** How long a byte may arrive before its decoding time, in seconds. */
  maxDelay: number;
  /** The stream declares low delay, so its pictures may be late. */
  lowDelay?: boolean;
}

/** TBS, the same for every stream. TB must also run empty once a second. */
export const TRANSPORT_BUFFER_SIZE = 512;
/** The `maxDelay` of a still picture. */
export const STILL_PICTURE_DELAY = 60;
/** Rxsys. One program's PMT shares TBsys and Bsys with PIDs 0 to 3. */
export const SYSTEM_TRANSPORT_RATE = 1_000_000;
/** BSsys. It takes the payload of those packets. */
export const SYSTEM_BUFFER_SIZE = 1536;

/** Rsys: how fast Bsys drains, given the transport rate. */
export function systemDrainRate(bitrate: number): number {
  return Math.max(80_000, bitrate / 500);
}

/** BSmux + BSoh, in bits. */
function multiplexOverhead(rate: number): number {
  return rate / 250 + rate / 750;
}

/** 2.14.3.1, with the Rx of later editions, which leaves room for packet headers. Undefined for an unknown level. */
export function avcBuffers(sps: AvcSps): StreamBuffers | undefined {
  const level = avcLevel(sps);
  if (!level) return;
  const transportRate = 1.2 * (sps.nalHrd?.bitRate ?? level.nalFactor * level.maxRate);
  return codedPictureBuffers(sps, transportRate, 1200 * level.maxRate, 1200 * level.maxCpb);
}

/**
 * 2.17.2 and 2.17.3, for a PID whose highest TemporalId is `temporalId`. Layers share one EB: that of the highest.
 * Undefined for an unknown level.
 */
export function hevcBuffers(sps: HevcSps, temporalId = Infinity): StreamBuffers | undefined {
  const layer = sps.subLayers[temporalId] ?? sps;
  const level = hevcLevel(sps, layer);
  if (!level) return;
  const transportRate = (level.nalFactor * (layer.nalHrd?.bitRate ?? level.maxRate)) / level.vclFactor;
  return codedPictureBuffers(layer, transportRate, level.maxRate, level.maxCpb);
}

function codedPictureBuffers(
  { nalHrd, vclHrd }: Pick<AvcSps, "nalHrd" | "vclHrd">,
  transportRate: number,
  maxRate: number,
  maxCpb: number,
): StreamBuffers {
  const cpbSize = nalHrd?.cpbSize ?? maxCpb;
  const multiplexBits = multiplexOverhead(Math.max(maxRate, 2_000_000)) + Math.max(0, maxCpb - cpbSize);
  return {
    transportRate,
    multiplex: { size: multiplexBits / 8, rate: maxRate },
    size: cpbSize / 8,
    maxDelay: 10,
    lowDelay: (nalHrd ?? vclHrd)?.lowDelay,
  };
}

/** 2.4.2.3. Undefined for an unknown level, and for MPEG-1 beyond its constrained parameters. */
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

/** 2.4.2.3. LATM and Opus take the sizes of ADTS. AC-3 and E-AC-3 have those of ATSC, or under type 0x06, of DVB. */
export function audioBuffers(track: Pick<Track, "codec" | "streamType" | "channels">): StreamBuffers {
  const { codec, streamType, channels = 2 } = track;
  // 2.4.2.6 gives ISO/IEC 14496 streams ten seconds.
  const maxDelay = codec === "aac-latm" ? 10 : 1;
  const buffers = (transportRate: number, size: number) => ({ transportRate, size, maxDelay });
  if (codec === "ac3" || codec === "eac3") return buffers(2_000_000, streamType === 0x06 ? 5696 : 2592);
  if (channels <= 2 || !["aac", "aac-latm", "opus"].includes(codec)) return buffers(2_000_000, 3584);
  if (channels <= 8) return buffers(5_529_600, 8976);
  return channels <= 12 ? buffers(8_294_400, 12_804) : buffers(33_177_600, 51_216);
}

/** The active SPS of an AVC track. */
export function avcSpsOf({ parameterSets }: Pick<Track, "parameterSets">): AvcSps | undefined {
  const nal = parameterSets?.find((set) => (set[0]! & 31) === 7);
  return nal && parseAvcSps(nal);
}

/** The active SPS of an HEVC track. */
export function hevcSpsOf({ parameterSets }: Pick<Track, "parameterSets">): HevcSps | undefined {
  const nal = parameterSets?.find((set) => set[0]! >> 1 === 33);
  return nal && parseHevcSps(nal);
}

/** PIDs up to this one enter the system buffers, as does a program's PMT (H.222.0 2.4.2.3). */
export const LAST_SYSTEM_PID = 3;

/** The ticks that a byte takes at so many bits per second. */
export function byteTimeAt(bitrate: number): number {
  return (8 * SECOND) / bitrate;
}
