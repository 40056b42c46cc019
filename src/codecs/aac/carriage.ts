import { BitReader } from "../../bytes/bit-reader.ts";
import { concat } from "../../bytes/bytes.ts";
import { AUDIO_IDS, type CarriedTrack, invalidTrack } from "../carried-track.ts";
import type { AudioPacker, Carriage } from "../tables/carriage.ts";
import { writeAdtsHeader } from "./adts.ts";
import { AAC_CHANNELS, AAC_SAMPLE_RATES, type AudioSpecificConfig, readAudioSpecificConfig } from "./config.ts";

/** The 13 bits of a frame's size count its header too. */
const MAX_ADTS_BLOCK = 8191 - 7;
const LOW_COMPLEXITY = 2;

/** What ADTS headers state. */
type AdtsFields = AudioSpecificConfig["core"];

/** The fields of the track's ADTS headers. Throws if ADTS cannot state them. */
function adtsFields(track: CarriedTrack): AdtsFields {
  const description = track.decoderConfig;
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

/** Puts raw frames behind ADTS headers (ISO/IEC 13818-7 6.2). */
function adtsPacker(): AudioPacker {
  let track: CarriedTrack;
  let fields: AdtsFields | undefined;
  return {
    configure(next) {
      track = next;
      fields = undefined;
    },
    pack({ data }) {
      // No raw AAC frame starts with the sync word, whose first bits would end it.
      if (data[0] === 0xff && data[1]! >= 0xf0) return data;
      fields ??= adtsFields(track);
      if (data.length > MAX_ADTS_BLOCK)
        throw invalidTrack(track, `a frame of ${data.length} bytes does not fit in ADTS`);
      return concat([writeAdtsHeader(fields, data.length), data]);
    },
  };
}

export const adtsCarriage: Carriage = { programIds: AUDIO_IDS, audioPacker: adtsPacker };
