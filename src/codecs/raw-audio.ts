import { BitReader } from "../bytes/bit-reader.ts";
import { uint16 } from "../bytes/bytes.ts";
import type { Codec } from "../core/track.ts";
import { adts, adtsHeaderSize } from "./aac/adts.ts";
import { readProgramConfig } from "./aac/config.ts";
import { readLatmValue, readStreamMuxConfig } from "./aac/latm.ts";
import { readLongNumber } from "./sei.ts";

/** Gives the raw blocks of one frame, which share its duration equally. An unreadable frame has none. */
export type AudioUnwrapper = (frame: Uint8Array) => Uint8Array[];

/** Strips the ADTS or LATM framing from one track's frames, in order. Other codecs' frames are raw already. */
export function audioUnwrapper(codec: Codec): AudioUnwrapper {
  return codec === "aac" ? adtsUnwrapper() : codec === "aac-latm" ? latmUnwrapper() : (frame) => [frame];
}

/** ISO/IEC 13818-7 6.2. Only a frame with CRCs says where its blocks start, so those of any other stay joined. */
function adtsUnwrapper(): AudioUnwrapper {
  let first = true;
  return (frame) => {
    const header = adts.header(frame, 0);
    if (!header) return [frame];
    const start = adtsHeaderSize(frame);
    const blocks = start > 9 ? splitBlocks(frame, start) : [frame.subarray(start)];
    // The first program config element has moved to the AudioSpecificConfig.
    if (first && header.configures && blocks[0]) {
      const reader = new BitReader(blocks[0]);
      reader.skip(3);
      readProgramConfig(reader);
      reader.align();
      blocks[0] = blocks[0].subarray(reader.bits(8) + reader.position / 8);
    }
    first = false;
    return blocks;
  };
}

/** The header lists where each block but the first lies after `start`, and each block ends in a CRC. */
function splitBlocks(frame: Uint8Array, start: number): Uint8Array[] {
  const blocks: Uint8Array[] = [];
  for (let at = 7, from = start; at < start; at += 2) {
    const to = at + 2 < start ? start + uint16(frame, at) : frame.length;
    if (to < from + 3 || to > frame.length) return [];
    blocks.push(frame.subarray(from, to - 2));
    from = to;
  }
  return blocks;
}

/** ISO/IEC 14496-3 1.7.3: an AudioMuxElement, whose payloads start at any bit. */
function latmUnwrapper(): AudioUnwrapper {
  let subFrames = 1;
  return (frame) => {
    const reader = new BitReader(frame, 3);
    if (!reader.flag()) {
      const config = readStreamMuxConfig(frame, reader);
      // AAC has frameLengthType 0, which latmBufferFullness follows.
      if (!config || reader.bits(11) > 255) return [];
      subFrames = config.subFrames;
      if (reader.flag()) {
        if (config.version) readLatmValue(reader);
        else while (reader.bits(9) > 255);
      }
      if (reader.flag()) reader.skip(8);
    }
    const blocks: Uint8Array[] = [];
    while (blocks.length < subFrames) {
      const size = readLongNumber(reader);
      if (!size || size * 8 > reader.remaining) return [];
      const at = reader.position >> 3;
      const shift = 8 - (reader.position & 7);
      const block = new Uint8Array(size);
      for (let i = 0; i < size; i++) block[i] = uint16(frame, at + i) >> shift;
      blocks.push(block);
      if (blocks.length < subFrames) reader.skip(size * 8);
    }
    return blocks;
  };
}
