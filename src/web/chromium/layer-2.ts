import { BitReader } from "../../bytes/bit-reader.ts";
import { BitWriter } from "../../bytes/bit-writer.ts";
import { mpegAudio } from "../../codecs/mpeg-audio/framing.ts";

/** By bitrate_index: 32, 48, 56 and 80 kbit/s, in MPEG-1 and at the lower sampling rates. */
const TOO_LOW_FOR_STEREO = [1, 2, 3, 5];
const TOO_LOW_FOR_STEREO_AT_LOW_RATES = [4, 6, 7, 9];
/** 96 kbit/s in MPEG-1; and 192 kbit/s in MPEG-1, which is 96 at the lower sampling rates. */
const INDEX_OF_96 = 6;
const INDEX_OF_192 = 10;

/** By subband: the quantization levels that each allocation stands for (ISO/IEC 11172-3 Tables B.2a and B.2b). */
function levelsOf(subband: number): number[] {
  if (subband < 3) return [0, 3, 7, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 16383, 32767, 65535];
  if (subband < 11) return [0, 3, 5, 7, 9, 15, 31, 63, 127, 255, 511, 1023, 2047, 4095, 8191, 65535];
  return subband < 23 ? [0, 3, 5, 7, 9, 15, 31, 65535] : [0, 3, 5, 65535];
}

/** Three samples of 3, 5 or 9 levels share one code. */
const isGrouped = (levels: number) => levels < 10 && levels !== 7;
const bitsFor = (levels: number) => 32 - Math.clz32(levels - 1);
const tripletBits = (levels: number) => (isGrouped(levels) ? bitsFor(levels ** 3) : 3 * bitsFor(levels));

interface Subband {
  levels: number[];
  /** The allocation as it is carried, and as it will be written. */
  carried: number;
  allocation: number;
  selection: number;
  scaleFactors: number[];
}

/**
 * ISO/IEC 11172-3 2.4.2.3 bars some bit rates for mono and others for stereo. Encoders write them all the same (mono
 * at 384 kbit/s is FFmpeg's default), and Chromium stops with an error. This gives such a Layer II frame the nearest
 * rate that is allowed and has the same allocation table.
 */
export function withAllowedBitRate(frame: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer> {
  const index = frame[2]! >> 4;
  const mpeg1 = (frame[1]! & 0x18) === 0x18;
  const mono = frame[3]! >= 0xc0;
  const tooLow = mpeg1 ? TOO_LOW_FOR_STEREO : TOO_LOW_FOR_STEREO_AT_LOW_RATES;
  if (mono ? !mpeg1 || index <= INDEX_OF_192 : !tooLow.includes(index)) return frame;

  // With no CRC, which covers the header.
  const target = mpeg1 && !mono ? INDEX_OF_96 : INDEX_OF_192;
  const header = new Uint8Array([frame[0]!, frame[1]! | 1, (target << 4) | (frame[2]! & 15), frame[3]!]);
  const size = mpegAudio.header(header, 0)?.size;
  if (!size) return frame;
  const body = frame.subarray(frame[1]! & 1 ? 4 : 6);
  const at48kHz = (frame[2]! & 12) === 4;
  const result = new Uint8Array(size);
  result.set(header);
  result.set((mono ? requantize(body, at48kHz ? 27 : 30, 8 * (size - 4)) : body).subarray(0, size - 4), 4);
  return result;
}

/** Fits one channel's audio data (2.4.1.6) in so many bits. */
function requantize(body: Uint8Array, count: number, budget: number): Uint8Array {
  const reader = new BitReader(body);
  const all = Array.from({ length: count }, (_, index): Subband => {
    const levels = levelsOf(index);
    const carried = reader.bits(bitsFor(levels.length));
    return { levels, carried, allocation: carried, selection: 0, scaleFactors: [] };
  });
  const used = all.filter(({ carried }) => carried);
  for (const band of used) band.selection = reader.bits(2);
  for (const band of used) {
    band.scaleFactors = Array.from({ length: [3, 2, 1, 2][band.selection]! }, () => reader.bits(6));
  }
  allocate(used, budget - reader.position);

  const writer = new BitWriter();
  for (const { levels, allocation } of all) writer.bits(bitsFor(levels.length), allocation);
  for (const { selection } of used) writer.bits(2, selection);
  for (const { scaleFactors } of used) for (const factor of scaleFactors) writer.bits(6, factor);
  for (let granule = 0; granule < 12; granule++) {
    for (const { levels, carried, allocation } of used) {
      const from = levels[carried]!;
      const to = levels[allocation]!;
      const group = isGrouped(from) ? reader.bits(tripletBits(from)) : 0;
      const [first, second, third] = [1, from, from * from].map((place) => {
        const code = isGrouped(from) ? Math.floor(group / place) % from : reader.bits(bitsFor(from));
        return Math.min(to - 1, Math.floor(((code + 0.5) * to) / from));
      }) as [number, number, number];
      if (isGrouped(to)) writer.bits(tripletBits(to), first + to * (second + to * third));
      else writer.bits(bitsFor(to), first).bits(bitsFor(to), second).bits(bitsFor(to), third);
    }
  }
  return writer.finish();
}

/** Coarsens the subband in which that adds the least noise, until the samples fit. Three levels in each always do. */
function allocate(bands: Subband[], budget: number): void {
  const cost = ({ levels, allocation }: Subband) => 12 * tripletBits(levels[allocation]!);
  // Each three steps of a scale factor halve the amplitude.
  const nextNoise = ({ levels, allocation, scaleFactors }: Subband) =>
    2 ** (-Math.min(...scaleFactors) / 3) / levels[allocation - 1]!;
  const noises = bands.map(nextNoise);
  for (let total = bands.reduce((sum, band) => sum + cost(band), 0); total > budget; ) {
    const index = noises.indexOf(Math.min(...noises));
    const band = bands[index]!;
    total -= cost(band);
    band.allocation--;
    total += cost(band);
    noises[index] = nextNoise(band);
  }
}
