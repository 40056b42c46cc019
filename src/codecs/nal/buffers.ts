import { multiplexOverhead, type StreamBuffers } from "../buffer-sizes.ts";
import type { VideoSps } from "../vui.ts";

/** H.222.0 2.14.3.1 and 2.17.2: MB and EB, from the level's limits in bits and the stream's HRD, if it has one. */
export function codedPictureBuffers(
  { nalHrd, vclHrd }: Pick<VideoSps, "nalHrd" | "vclHrd">,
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
    declared: !!nalHrd,
  };
}
