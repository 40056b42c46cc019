import { BitReader } from "../../bytes/bit-reader.ts";
import { concat } from "../../bytes/bytes.ts";
import { AAC_CHANNELS, AAC_SAMPLE_RATES, readAudioSpecificConfig } from "../../codecs/aac/config.ts";
import type { MuxTrack } from "../input.ts";
import { descriptionOf, invalidTrack } from "./track-writer.ts";

const ADTS_HEADER_SIZE = 7;
const MAX_ADTS_SIZE = 8191;
const MAX_TRIM = 8191;
const LOW_COMPLEXITY = 2;

/** The third and fourth bytes of the track's ADTS headers, as one number. Throws if ADTS cannot state them. */
export function adtsFields(track: MuxTrack): number {
  const description = descriptionOf(track);
  const { objectType, sampleRate, channelConfiguration } = description?.length
    ? (readAudioSpecificConfig(new BitReader(description))?.core ?? {})
    : {
        objectType: LOW_COMPLEXITY,
        sampleRate: track.sampleRate,
        channelConfiguration: AAC_CHANNELS.indexOf(track.channels!),
      };
  const rateIndex = AAC_SAMPLE_RATES.indexOf(sampleRate!);
  if (!objectType || rateIndex < 0 || !(channelConfiguration! > 0 && channelConfiguration! < 8)) {
    throw invalidTrack(track, "raw AAC needs a description, or a sampleRate and channels, that ADTS can state");
  }
  return ((objectType - 1) << 14) | (rateIndex << 10) | (channelConfiguration! << 6);
}

/** A raw AAC frame behind its ADTS header (ISO/IEC 13818-7 6.2). */
export function withAdtsHeader(data: Uint8Array, fields: number, track: MuxTrack): Uint8Array {
  const size = ADTS_HEADER_SIZE + data.length;
  if (size > MAX_ADTS_SIZE) throw invalidTrack(track, `a frame of ${data.length} bytes does not fit in ADTS`);
  return concat([[0xff, 0xf1, fields >> 8, fields | (size >> 11), size >> 3, (size << 5) | 0x1f, 0xfc], data]);
}

/** An Opus packet behind the control header that transport streams give it. */
export function withOpusHeader(data: Uint8Array, trimStart = 0, trimEnd = 0): Uint8Array {
  const header = [0x7f, 0xe0 | (trimStart ? 0x10 : 0) | (trimEnd ? 0x08 : 0)];
  for (let left = data.length; left >= 0; left -= 255) header.push(Math.min(left, 255));
  for (const trim of [trimStart, trimEnd]) {
    if (trim) header.push(Math.min(trim, MAX_TRIM) >> 8, Math.min(trim, MAX_TRIM));
  }
  return concat([header, data]);
}
