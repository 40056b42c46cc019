import { BitReader } from "../../bytes/bit-reader.ts";
import type { AudioFormat } from "../audio.ts";
import { type AudioSpecificConfig, readAudioSpecificConfig } from "./config.ts";

/** A StreamMuxConfig of one program with one layer (ISO/IEC 14496-3 1.7.3). */
export interface StreamMuxConfig extends AudioSpecificConfig {
  version: number;
  subFrames: number;
  /** The AudioSpecificConfig's bytes. */
  decoderConfig: Uint8Array;
}

/** LatmGetValue. */
export function readLatmValue(reader: BitReader): number {
  return reader.bits(8 * (reader.bits(2) + 1));
}

/** Reads, from a reader of `frame`, up to the end of the AudioSpecificConfig. */
export function readStreamMuxConfig(frame: Uint8Array, reader: BitReader): StreamMuxConfig | undefined {
  const version = reader.bits(1);
  if (version && reader.flag()) return;
  if (version) readLatmValue(reader);
  const subFrames = (reader.bits(7) & 63) + 1;
  if (reader.bits(7)) return;
  const statedBits = version && readLatmValue(reader);
  const start = reader.position;
  const config = readAudioSpecificConfig(reader);
  reader.skip(start + statedBits - reader.position);
  const again = new BitReader(frame, start >> 3);
  again.skip(start & 7);
  if (!config || reader.overrun) return;
  return { ...config, version, subFrames, decoderConfig: again.bytes((reader.position - start) / 8) };
}

/** AAC in LATM, framed by LOAS. */
export const latm: AudioFormat = {
  headerSize: 4,

  header(bytes, at) {
    if (bytes[at] !== 0x56 || bytes[at + 1]! < 0xe0) return;
    const size = 3 + (((bytes[at + 1]! & 31) << 8) | bytes[at + 2]!);
    return size > 3 ? { size, signature: 0, samples: 0, configures: bytes[at + 3]! < 0x80 } : undefined;
  },

  describe(frame) {
    const reader = new BitReader(frame, 3);
    const config = reader.flag() ? undefined : readStreamMuxConfig(frame, reader);
    if (!config) return { configuration: { codec: "aac-latm", codecString: "" } };
    const { sampleRate, channels, decoderConfig } = config;
    return {
      configuration: {
        codec: "aac-latm",
        codecString: `mp4a.40.${config.objectType}`,
        sampleRate,
        channels,
        decoderConfig,
      },
      samples: config.samples * config.subFrames,
    };
  },
};
