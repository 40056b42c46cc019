import { BitReader } from "../../bytes/bit-reader.ts";
import { concat } from "../../bytes/bytes.ts";
import { writeAdtsHeader } from "../../codecs/aac/adts.ts";
import {
  AAC_CHANNELS,
  AAC_SAMPLE_RATES,
  type AudioSpecificConfig,
  readAudioSpecificConfig,
} from "../../codecs/aac/config.ts";
import type { MuxTrack } from "../input.ts";
import { descriptionOf, invalidTrack } from "./track-writer.ts";

/** The 13 bits of a frame's size count its header too. */
const MAX_ADTS_BLOCK = 8191 - 7;
const MAX_TRIM = 8191;
const LOW_COMPLEXITY = 2;

/** What ADTS headers state. */
export type AdtsFields = AudioSpecificConfig["core"];

/** The fields of the track's ADTS headers. Throws if ADTS cannot state them. */
export function adtsFields(track: MuxTrack): AdtsFields {
  const description = descriptionOf(track);
  const core = description?.length
    ? readAudioSpecificConfig(new BitReader(description))?.core
    : {
        objectType: LOW_COMPLEXITY,
        sampleRate: track.sampleRate!,
        channelConfiguration: AAC_CHANNELS.indexOf(track.channels!),
      };
  if (
    !core ||
    !AAC_SAMPLE_RATES.includes(core.sampleRate) ||
    core.channelConfiguration < 1 ||
    core.channelConfiguration > 7
  ) {
    throw invalidTrack(track, "raw AAC needs a description, or a sampleRate and channels, that ADTS can state");
  }
  return core;
}

/** A raw AAC frame behind its ADTS header (ISO/IEC 13818-7 6.2). */
export function withAdtsHeader(data: Uint8Array, fields: AdtsFields, track: MuxTrack): Uint8Array {
  if (data.length > MAX_ADTS_BLOCK) throw invalidTrack(track, `a frame of ${data.length} bytes does not fit in ADTS`);
  return concat([writeAdtsHeader(fields, data.length), data]);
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
