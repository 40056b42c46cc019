import { BitReader } from "../../bytes/bit-reader.ts";

// ETSI TS 102 114. A frame is a core substream (5.3), extension substreams (7.4), or the one followed by the others.

export const CORE_SYNC = 0x7ffe8001;
export const EXTENSION_SYNC = 0x64582025;

const CORE_RATES = [0, 8000, 16000, 32000, 0, 0, 11025, 22050, 44100, 0, 0, 12000, 24000, 48000, 96000, 192000];
const CORE_BIT_DEPTHS = [16, 16, 20, 20, 0, 24, 24, 0];
/** By AMODE: the speakers, as the mask that extension substreams and `ddts` have. */
const CORE_SPEAKERS = [1, 2, 2, 2, 2, 3, 0x12, 0x13, 6, 7, 0x206, 0x143, 0x53, 0x207, 0x246, 0x217];
const MIN_CORE_SIZE = 96;
const LOW_FREQUENCY = 8;
/** The bits of a mask that stand for two speakers. */
const PAIRS = 0xae66;
const REFERENCE_CLOCKS = [32000, 44100, 48000];
const ASSET_RATES = [
  8000, 16000, 32000, 64000, 128000, 22050, 44100, 88200, 176400, 352800, 12000, 24000, 48000, 96000, 192000, 384000,
];

/** Among an asset's coding components. The first is the core substream. */
export const CORE = 1;
export const LOW_BIT_RATE = 0x100;
export const LOSSLESS = 0x200;

/** What a substream decodes to. */
export interface Sound {
  sampleRate: number;
  /** In a frame, per channel. */
  samples: number;
  channels: number;
  /** A mask, or 0 if channels are not assigned to speakers. */
  speakers: number;
  bitDepth: number;
}

export interface Core extends Sound {
  size: number;
  channelMode: number;
  lowFrequency: boolean;
  /** EXT_AUDIO_ID, if the core substream has an extension within it. */
  extension: number | undefined;
}

/** The first audio asset of an extension substream. */
export interface Asset extends Sound {
  components: number;
}

const countBits = (mask: number): number => (mask ? (mask & 1) + countBits(mask >>> 1) : 0);

const countSpeakers = (mask: number) => countBits(mask) + countBits(mask & PAIRS);

export const syncAt = (bytes: Uint8Array, at: number): number =>
  (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;

/** The header of a core substream whose sync word is at `at`. */
export function readCore(bytes: Uint8Array, at: number): Core | undefined {
  const reader = new BitReader(bytes, at + 4);
  reader.skip(6);
  const hasCrc = reader.flag();
  const samples = 32 * (reader.bits(7) + 1);
  const size = reader.bits(14) + 1;
  const channelMode = reader.bits(6);
  const sampleRate = CORE_RATES[reader.bits(4)];
  reader.skip(10);
  const extensionId = reader.bits(3);
  const extension = reader.flag() ? extensionId : undefined;
  reader.skip(1);
  const lowFrequency = reader.bits(2) > 0;
  reader.skip(hasCrc ? 24 : 8);
  const bitDepth = CORE_BIT_DEPTHS[reader.bits(3)] || 16;
  if (!sampleRate || size < MIN_CORE_SIZE || channelMode >= CORE_SPEAKERS.length) return;
  const speakers = CORE_SPEAKERS[channelMode]! | (lowFrequency ? LOW_FREQUENCY : 0);
  const channels = countSpeakers(speakers);
  return { size, sampleRate, samples, channels, speakers, bitDepth, channelMode, lowFrequency, extension };
}

/** The start of an extension substream whose sync word is at `at`, and a reader of the rest of its header. */
export function readExtension(bytes: Uint8Array, at: number) {
  const reader = new BitReader(bytes, at + 5);
  const index = reader.bits(2);
  const sizeBits = reader.flag() ? 20 : 16;
  const headerSize = reader.bits(sizeBits - 8) + 1;
  const size = reader.bits(sizeBits) + 1;
  return { index, sizeBits, headerSize, size, reader };
}

/** Undefined unless the substream has the static fields, which encoders may send only now and then. */
export function readAsset(bytes: Uint8Array, at: number): Asset | undefined {
  const { index, sizeBits, reader } = readExtension(bytes, at);
  if (!reader.flag()) return;
  const clock = REFERENCE_CLOCKS[reader.bits(2)];
  const cycles = 512 * (reader.bits(3) + 1);
  if (reader.flag()) reader.skip(36);
  const [presentations, assets] = [reader.bits(3) + 1, reader.bits(3) + 1];
  reader.skip(8 * countBits(reader.bits(presentations * (index + 1))));
  const mixes = reader.flag() ? readMixes(reader) : undefined;
  reader.skip(assets * sizeBits + 12);
  if (reader.flag()) reader.skip(4);
  if (reader.flag()) reader.skip(24);
  if (reader.flag()) reader.skip(8 * (reader.bits(10) + 1));
  const bitDepth = reader.bits(5) + 1;
  const sampleRate = ASSET_RATES[reader.bits(4)]!;
  const channels = reader.bits(8) + 1;
  const { speakers, stereo, sixChannels } = readSpeakers(reader, channels);
  const compressed = reader.flag();
  if (compressed) reader.skip(8);
  if (reader.flag()) reader.skip(5);
  if (compressed && stereo) reader.skip(8);
  if (mixes && reader.flag()) skipMixing(reader, mixes, channels + 6 * +sixChannels + 2 * +stereo);
  const mode = reader.bits(2);
  const components = mode ? ([LOSSLESS, LOW_BIT_RATE][mode - 1] ?? 0) : reader.bits(12);
  if (!clock || reader.overrun) return;
  return { sampleRate, samples: (cycles * sampleRate) / clock, channels, speakers, bitDepth, components };
}

/** The number of speakers in each output that the asset can be mixed into. */
function readMixes(reader: BitReader): number[] {
  reader.skip(2);
  const maskBits = 4 * (reader.bits(2) + 1);
  return Array.from({ length: reader.bits(2) + 1 }, () => countSpeakers(reader.bits(maskBits)));
}

/** `stereo` and `sixChannels` say which downmixes are embedded. */
function readSpeakers(reader: BitReader, channels: number) {
  if (!reader.flag()) {
    reader.skip(3);
    return { speakers: 0, stereo: false, sixChannels: false };
  }
  const stereo = channels > 2 && reader.flag();
  const sixChannels = channels > 6 && reader.flag();
  const maskBits = reader.flag() ? 4 * (reader.bits(2) + 1) : 0;
  const speakers = reader.bits(maskBits);
  const remappings = Array.from({ length: reader.bits(3) }, () => countSpeakers(reader.bits(maskBits)));
  for (const count of remappings) {
    const sources = reader.bits(5) + 1;
    for (let speaker = 0; speaker < count; speaker++) reader.skip(5 * countBits(reader.bits(sources)));
  }
  return { speakers, stereo, sixChannels };
}

function skipMixing(reader: BitReader, mixes: number[], sources: number): void {
  reader.skip(7);
  reader.skip(reader.bits(2) === 3 ? 8 : 3);
  const perSpeaker = reader.flag();
  for (const count of mixes) reader.skip(6 * (perSpeaker ? count : 1));
  for (const count of mixes) {
    for (let source = 0; source < sources; source++) reader.skip(6 * countBits(reader.bits(count)));
  }
}

/** The core of a whole frame, and the asset of its first extension substream. */
export function readFrame(frame: Uint8Array): { core?: Core; asset?: Asset; extended: boolean } {
  const core = syncAt(frame, 0) === CORE_SYNC ? readCore(frame, 0) : undefined;
  const at = core ? endOfCore(frame, 0, core.size) : 0;
  const extended = syncAt(frame, at) === EXTENSION_SYNC;
  return { core, asset: extended ? readAsset(frame, at) : undefined, extended };
}

/** Where a core substream ends. Ahead of an extension substream it is padded to a multiple of four bytes. */
export function endOfCore(bytes: Uint8Array, at: number, coreSize: number): number {
  const padded = at + ((coreSize + 3) & ~3);
  return syncAt(bytes, padded) === EXTENSION_SYNC ? padded : at + coreSize;
}
