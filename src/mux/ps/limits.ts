import { mpegVideoLevel } from "../../buffers/levels.ts";
import { audioProgramBuffer, avcProgramBuffer, mpegVideoProgramBuffer } from "../../buffers/program.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Lane, Limits } from "../schedule/lane.ts";
import type { Format } from "../schedule/payload-reader.ts";

/** The most that the 13 bits of P-STD_buffer_size can state. */
const MAX_UNITS = 8191;
/** In bits. */
const MAIN_LEVEL_VBV = 1_835_008;
/** What DVDs give private_stream_1, which is room for all eight AC-3 sub-streams with their headers. */
const PRIVATE_BUFFER = { scale: 1, size: 58 };

/** A lane's P-STD buffer. Only the multiplex as a whole has a rate. */
export function programLimits({ avc, mpegVideo, audio }: Format): Limits | undefined {
  const buffer =
    (avc && avcProgramBuffer(avc)) ??
    (mpegVideo && mpegVideoProgramBuffer(mpegVideo)) ??
    (audio && audioProgramBuffer(audio));
  if (!buffer) return;
  // The size is the muxer's to state, and encoders without rate control often declare a VBV below their frames.
  const least = mpegVideo ? (mpegVideoLevel(mpegVideo)?.maxVbv ?? MAIN_LEVEL_VBV) / 8 : 0;
  const size = Math.min(Math.max(buffer.size, least), MAX_UNITS * 1024);
  return { byteTime: 0, size, maxDelay: avc ? 10 * SECOND : SECOND };
}

/** The P-STD buffer size of a lane's next packet, in units of 128 bytes (scale 0) or 1,024 bytes (scale 1). */
export function statedBuffer(lane: Lane, { kind, codec }: ElementaryStream) {
  if (codec === "ac3") return PRIVATE_BUFFER;
  const { size } = (lane.head?.size ? lane.head : lane).limits;
  const units = kind === "video" ? size / 1024 : (size < Infinity ? size : audioProgramBuffer({ codec }).size) / 128;
  return { scale: +(kind === "video"), size: Math.min(MAX_UNITS, Math.ceil(units)) };
}
