import { concat, uint16 } from "../../bytes/bytes.ts";
import { SECOND } from "../../time/ticks.ts";
import type { FrameOutput, Framer } from "../framer.ts";
import { packetFramer } from "./packet-framer.ts";
import { linearConfiguration } from "./samples.ts";

// DVD's LPCM. After the sub-stream id come a count of frames, a pointer to the first, a frame number, a byte of format
// and one of dynamic range. The big-endian samples run on from one packet to the next.

const HEADER_SIZE = 6;
/** The pointer counts from its own last byte, so this is its value for a frame that follows the header. */
const POINTER_BASE = 4;
const RATES = [48000, 96000, 44100, 32000];
/** FFmpeg stamps a packet with the time of a frame that starts anywhere in it, and does not point to that. */
const STAMP_TOLERANCE = SECOND / 20;

/** Whether a program stream's `pid` is one of the LPCM sub-streams of private_stream_1. */
export const isDvdLpcm = (pid: number) => pid >> 3 === 0xbda0 >> 3;

/** Samples of 20 and 24 bits come in groups: the upper 16 bits of each, and then the rest of each. */
function formatOf(code: number) {
  const bits = 16 + 4 * (code >> 6);
  const channels = 1 + (code & 7);
  const width = bits > 16 ? 3 : 2;
  const group = bits === 16 ? 1 : channels === 1 ? 2 : 4;
  /** A block is the fewest groups that have as many samples of each channel. */
  let blockSamples = 1;
  while ((blockSamples * channels) % group) blockSamples++;
  const configuration = linearConfiguration(width, RATES[(code >> 4) & 3]!, channels);
  return { code, bits, width, group, blockSamples, blockSize: (blockSamples * channels * bits) / 8, configuration };
}

type Format = ReturnType<typeof formatOf>;

function toLittleEndian(blocks: Uint8Array, { bits, width, group }: Format): Uint8Array {
  const data = new Uint8Array(((blocks.length * 8) / bits) * width);
  for (let from = 0, to = 0; to < data.length; from += (group * bits) / 8) {
    const rest = from + 2 * group;
    for (let index = 0; index < group; index++) {
      if (bits === 24) data[to++] = blocks[rest + index]!;
      if (bits === 20) data[to++] = (blocks[rest + (index >> 1)]! << (4 * (index & 1))) & 0xf0;
      data[to++] = blocks[from + 2 * index + 1]!;
      data[to++] = blocks[from + 2 * index]!;
    }
  }
  return data;
}

export function dvdFramer(output: FrameOutput): Framer {
  let format: Format | undefined;
  /** The start of a block that the next packet completes. Undefined if that does not continue the last. */
  let partial: Uint8Array | undefined;
  return packetFramer(
    output,
    ({ data: payload, afterLoss, truncated, discontinuity }) => {
      const code = payload[4]!;
      const carried = code === format?.code && !afterLoss && !discontinuity ? partial : undefined;
      partial = undefined;
      if (payload.length < HEADER_SIZE || code >> 6 === 3) return;
      if (code !== format?.code) format = formatOf(code);
      const { blockSize, blockSamples, configuration } = format;
      const body = payload.subarray(HEADER_SIZE);
      const firstFrame = Math.min(Math.max(0, uint16(payload, 1) - POINTER_BASE), body.length);
      // A frame starts with a block, so the pointer tells where blocks start when nothing else does.
      const bytes = carried ? concat([carried, body]) : body.subarray(firstFrame % blockSize);
      const blocks = Math.floor(bytes.length / blockSize);
      if (!truncated) partial = bytes.subarray(blocks * blockSize);
      return {
        configuration,
        data: toLittleEndian(bytes.subarray(0, blocks * blockSize), format),
        samples: blocks * blockSamples,
        early: Math.floor((firstFrame + bytes.length - body.length) / blockSize) * blockSamples,
      };
    },
    STAMP_TOLERANCE,
  );
}
