import { BitReader } from "../../bytes/bit-reader.ts";
import { uint16 } from "../../bytes/bytes.ts";
import { readLongNumber } from "../sei.ts";
import { adts, adtsHeaderSize } from "./adts.ts";
import { readProgramConfig } from "./config.ts";
import { readLatmValue, readStreamMuxConfig } from "./latm.ts";

/** Takes one track's frames in order, and gives the raw blocks of each. An unreadable frame has none. */
type Unwrapper = (frame: { data: Uint8Array }) => Uint8Array[];

/** ISO/IEC 13818-7 6.2. Only a frame with CRCs says where its blocks start, so those of any other stay joined. */
export function adtsUnwrapper(): Unwrapper {
  let first = true;
  return ({ data: frame }) => {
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
export function latmUnwrapper(): Unwrapper {
  let subFrames = 1;
  return ({ data: frame }) => {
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
