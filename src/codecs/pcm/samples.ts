import type { Track, TrackConfiguration } from "../../core/track.ts";

/** How one sample is stored. */
export interface SampleFormat {
  /** In bytes. */
  size: number;
  /** The bytes that it is given in FLAC and in Blu-ray's LPCM, which both have 16 or 24 bits. */
  width: 2 | 3;
  /** The sample as a signed 32-bit number at full scale. */
  read(view: DataView, at: number): number;
}

/** Finds the format of a track's samples. Undefined if it has none that is known. */
export type FormatOf = (track: Partial<Track>) => SampleFormat | undefined;

const FULL_SCALE_24 = 0x800000;

function readFloat(view: DataView, at: number): number {
  const scaled = Math.round(view.getFloat32(at, true) * FULL_SCALE_24);
  return Math.max(-FULL_SCALE_24, Math.min(FULL_SCALE_24 - 1, scaled)) << 8;
}

/** By the codec strings of WebCodecs' registration of linear PCM, which is little-endian. */
const LINEAR_FORMATS: Record<string, SampleFormat> = {
  "pcm-u8": { size: 1, width: 2, read: (view, at) => (view.getUint8(at) - 128) << 24 },
  "pcm-s16": { size: 2, width: 2, read: (view, at) => view.getInt16(at, true) << 16 },
  "pcm-s24": { size: 3, width: 3, read: (view, at) => (view.getInt16(at + 1, true) << 16) | (view.getUint8(at) << 8) },
  "pcm-s32": { size: 4, width: 3, read: (view, at) => view.getInt32(at, true) },
  "pcm-f32": { size: 4, width: 3, read: readFloat },
};

export const linearFormatOf: FormatOf = ({ codecString = "" }) =>
  Object.hasOwn(LINEAR_FORMATS, codecString) ? LINEAR_FORMATS[codecString] : undefined;

/** A `pcm` track whose samples have so many bytes. */
export function linearConfiguration(width: number, sampleRate: number, channels: number): TrackConfiguration {
  return { codec: "pcm", codecString: `pcm-s${8 * width}`, sampleRate, channels };
}

/** Writes one of the interleaved channels of `data` as big-endian numbers, from `at` on and `step` bytes apart. */
export function writeChannel(
  data: Uint8Array,
  { size, width, read }: SampleFormat,
  [channel, channels]: [number, number],
  output: Uint8Array,
  at: number,
  step: number,
): void {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  for (let from = channel * size, to = at; from < data.length; from += channels * size, to += step) {
    const sample = read(view, from);
    output[to] = sample >> 24;
    output[to + 1] = sample >> 16;
    if (width > 2) output[to + 2] = sample >> 8;
  }
}
