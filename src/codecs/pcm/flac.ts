import { BitWriter } from "../../bytes/bit-writer.ts";
import { concat } from "../../bytes/bytes.ts";
import type { Track } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import { box, shorts, words, zeros } from "../boxes.ts";
import type { Mp4Mapping, Sampler } from "../tables/mp4.ts";
import { type FormatOf, type SampleFormat, writeChannel } from "./samples.ts";

// FLAC (RFC 9639) with no compression. Browsers play it in MP4, and they play no PCM there.

const MIN_BLOCK = 16;
const MAX_BLOCK = 65535;
const MAX_CHANNELS = 8;
const MAX_SAMPLE_RATE = 2 ** 20 - 1;
/** The first byte of a subframe that is one repeated sample, and of one that lists its samples. */
const CONSTANT = 0;
const VERBATIM = 2;
/** The sample rates of a frame header's codes. Code 0 leaves the rate to STREAMINFO. */
const RATES = [0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000];

/** Makes a function that gives the CRC of so many bits, which starts from zero. */
function crc(bits: number, polynomial: number): (bytes: Uint8Array, end: number) => number {
  const mask = (1 << bits) - 1;
  const table = new Uint16Array(256).map((_, byte) => {
    let value = byte << (bits - 8);
    for (let bit = 0; bit < 8; bit++) value = ((value << 1) ^ (value >> (bits - 1) ? polynomial : 0)) & mask;
    return value;
  });
  return (bytes, end) => {
    let value = 0;
    for (let at = 0; at < end; at++) value = ((value << 8) & mask) ^ table[(value >> (bits - 8)) ^ bytes[at]!]!;
    return value;
  };
}

const crc8 = /* @__PURE__ */ crc(8, 0x07);
const crc16 = /* @__PURE__ */ crc(16, 0x8005);

/** A number of up to 36 bits, coded as UTF-8 codes a character. */
function codedNumber(value: number): number[] {
  const tail: number[] = [];
  let rest = value;
  for (let limit = 0x80; rest >= limit; limit = 0x40 >> tail.length) {
    tail.unshift(0x80 | (rest % 64));
    rest = Math.floor(rest / 64);
  }
  return [tail.length ? (0xff80 >> tail.length) | rest : rest, ...tail];
}

/** A frame of `count` samples, of which the first has this number. Without `data` they are silence. */
function flacFrame(track: Track, format: SampleFormat, first: number, count: number, data?: Uint8Array): Uint8Array {
  const channels = track.channels!;
  const { width } = format;
  // Blocks vary in size, which is stated in 16 bits. Channels are coded independently.
  const fields = [0x70 | Math.max(0, RATES.indexOf(track.sampleRate!)), ((channels - 1) << 4) | (width << 2)];
  const header = [0xff, 0xf9, ...fields, ...codedNumber(first % 2 ** 36), ...shorts(count - 1)];
  const subframeSize = 1 + width * (data ? count : 1);
  const end = header.length + 1 + channels * subframeSize;
  const frame = new Uint8Array(end + 2);
  frame.set(header);
  frame[header.length] = crc8(frame, header.length);
  for (let channel = 0, at = header.length + 1; at < end; channel++, at += subframeSize) {
    frame[at] = data ? VERBATIM : CONSTANT;
    if (data) writeChannel(data, format, [channel, channels], frame, at + 1, width);
  }
  frame.set(shorts(crc16(frame, end)), end);
  return frame;
}

/** Undefined if FLAC cannot hold the track. The sizes of frames, the length and the MD5 sum are left unknown. */
function streamInfo({ sampleRate = 0, channels = 0 }: Track, format: SampleFormat | undefined): Uint8Array | undefined {
  const within = (value: number, most: number) => Number.isInteger(value) && value >= 1 && value <= most;
  if (!format || !within(channels, MAX_CHANNELS) || !within(sampleRate, MAX_SAMPLE_RATE)) return;
  const fields = new BitWriter()
    .bits(20, sampleRate)
    .bits(3, channels - 1)
    .bits(5, 8 * format.width - 1);
  return concat([shorts(MIN_BLOCK, MAX_BLOCK), zeros(6), fields.finish(), zeros(20)]);
}

/** A rate that the sample entry's 16 bits cannot hold is halved until they can. Firefox refuses a rate of 0. */
const statedRate = (rate: number): number => (rate > 0xffff ? statedRate(rate >> 1) : rate);

function flacSampler(formatOf: FormatOf): Sampler {
  let next = 0;
  return ({ track, data }) => {
    const format = formatOf(track)!;
    const stride = format.size * track.channels!;
    const total = data.length / stride;
    const blocks = total % 1 ? 0 : Math.ceil(total / MAX_BLOCK);
    return Array.from({ length: blocks }, (_, index) => {
      const from = Math.floor((total * index) / blocks);
      const count = Math.floor((total * (index + 1)) / blocks) - from;
      next += count;
      return flacFrame(track, format, next - count, count, data.subarray(from * stride, (from + count) * stride));
    });
  };
}

/** Stores samples of these formats as Xiph's "Encapsulation of FLAC in ISO Base Media File Format" has it. */
export function flacMp4(family: string, formatOf: FormatOf): Mp4Mapping {
  const configuration = (track: Track) => streamInfo(track, formatOf(track));
  return {
    family,
    configuration,
    codecString: () => "flac",
    entry({ track }) {
      const info = configuration(track)!;
      // After the version and flags, the header of the last metadata block, whose type is 0.
      const dfLa = box("dfLa", words(0, 0x80000000 + info.length), info);
      const entry = { type: "fLaC", boxes: [dfLa], sampleBits: 8 * formatOf(track)!.width };
      return { ...entry, statedRate: statedRate(track.sampleRate!) };
    },
    sampler: () => flacSampler(formatOf),
    silence({ track }) {
      const count = Math.ceil(track.sampleRate! / 100);
      return { data: flacFrame(track, formatOf(track)!, 0, count), duration: (count * SECOND) / track.sampleRate! };
    },
  };
}
