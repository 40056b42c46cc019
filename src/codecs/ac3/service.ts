import { BitReader } from "../../bytes/bit-reader.ts";
import { type Ac3Syncframe, parseAc3Syncframes } from "./framing.ts";

/** A syncframe with the rest of its bit stream information, which only descriptors and sample entries need. */
export interface Ac3Substream extends Ac3Syncframe {
  /** fscod. */
  rateCode: number;
  bsid: number;
  /** bsmod. 0: complete main; 2: visually impaired; and so on. */
  serviceType: number;
  /** dsurmod. 2: encoded in Dolby Surround. */
  surroundMode: number;
  /** AC-3: frmsizecod without its last bit. */
  bitRateCode: number;
  /** Dolby Atmos: complexity_index_type_a, the number of objects (ETSI TS 103 420 8.3). */
  objects?: number;
}

/** The substreams of the first frame in the data: up to where the first independent substream comes again. */
export function readSubstreams(data: Uint8Array): Ac3Substream[] {
  const substreams: Ac3Substream[] = [];
  let at = 0;
  for (const part of parseAc3Syncframes(data)) {
    const bytes = data.subarray(at, at + part.size);
    if (at && !(part.enhanced && bytes[2]! & 0x78)) break;
    const common = { ...part, rateCode: bytes[4]! >> 6, bsid: bytes[5]! >> 3, bitRateCode: (bytes[4]! & 63) >> 1 };
    const surroundMode = part.channelMode === 2 ? (bytes[6]! >> 3) & 3 : 0;
    substreams.push({
      ...common,
      ...(part.enhanced ? readEnhanced(bytes, part) : { serviceType: bytes[5]! & 7, surroundMode }),
    });
    at += part.size;
  }
  return substreams;
}

/** Passes over a flag and, if it is set, so many bits. */
function skipOptional(reader: BitReader, bits: number, times = 1): void {
  for (let left = times; left; left--) if (reader.flag()) reader.skip(bits);
}

/** ETSI TS 102 366 E.1.2.2, from dialnorm on. */
function readEnhanced(bytes: Uint8Array, part: Ac3Syncframe) {
  const { channelMode, dependent } = part;
  const streamType = bytes[2]! >> 6;
  const reducedRate = bytes[4]! >= 0xc0;
  const blocks = reducedRate ? 6 : [1, 2, 3, 6][(bytes[4]! >> 4) & 3]!;
  // Dual mono has some fields once for each channel.
  const programs = channelMode ? 1 : 2;
  const fields: Pick<Ac3Substream, "serviceType" | "surroundMode" | "objects"> = { serviceType: 0, surroundMode: 0 };
  const reader = new BitReader(bytes, 5);
  reader.skip(5);
  for (let left = programs; left; left--) {
    reader.skip(5);
    skipOptional(reader, 8);
  }
  if (dependent) skipOptional(reader, 16);
  if (reader.flag()) {
    if (channelMode > 2) reader.skip(2 + (channelMode & 1 ? 6 : 0) + (channelMode & 4 ? 6 : 0));
    if (part.lowFrequency) skipOptional(reader, 5);
    if (streamType === 0) skipProgramMixing(reader, channelMode, programs, blocks);
  }
  if (reader.flag()) {
    fields.serviceType = reader.bits(5) >> 2;
    if (channelMode === 2) fields.surroundMode = reader.bits(4) >> 2;
    if (channelMode > 5) reader.skip(2);
    skipOptional(reader, 8, programs);
    if (!reducedRate) reader.skip(1);
  }
  if (streamType === 0 && blocks < 6) reader.skip(1);
  if (streamType === 2 && (blocks === 6 || reader.flag())) reader.skip(6);
  // Additional information of two bytes or more, whose first ends in flag_ec3_extension_type_a.
  if (reader.flag() && reader.bits(6) && reader.bits(8) & 1) fields.objects = reader.bits(8);
  return fields;
}

/** The scale factors, mixing data, panning and block configuration of an independent substream. */
function skipProgramMixing(reader: BitReader, channelMode: number, programs: number, blocks: number): void {
  skipOptional(reader, 6, programs + 1);
  const definition = reader.bits(2);
  reader.skip(definition === 3 ? 8 * (reader.bits(5) + 2) : [0, 5, 12][definition]!);
  if (channelMode < 2) skipOptional(reader, 14, programs);
  if (!reader.flag()) return;
  if (blocks === 1) reader.skip(5);
  else skipOptional(reader, 5, blocks);
}
