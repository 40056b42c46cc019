import { AUDIO_PROGRAM_BUFFER, type ProgramBuffer } from "../codecs/buffer-sizes.ts";
import { type BufferedStream, bufferModelOf } from "../codecs/tables/buffers.ts";

export type { ProgramBuffer };

/** An audio stream's buffer in the P-STD. */
export function audioProgramBuffer(stream: BufferedStream): ProgramBuffer {
  return bufferModelOf(stream)?.program?.(stream) ?? AUDIO_PROGRAM_BUFFER;
}

/** H.222.0 2.7.9: packets per second in a constrained stream, from its rate_bound in bits per second. */
export function constrainedPacketRate(rateBound: number, restricted: boolean): number {
  return 300 * Math.max(1, rateBound / (restricted ? 4_500_000 : 2_000_000));
}
