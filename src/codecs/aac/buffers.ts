import { BitReader } from "../../bytes/bit-reader.ts";
import { AUDIO_BUFFERS, type StreamBuffers } from "../buffer-sizes.ts";
import type { BufferedStream, BufferModel } from "../tables/buffers.ts";
import { readAudioSpecificConfig } from "./config.ts";

/** H.222.0 2.4.2.3: the buffers of ADTS, by the number of channels that need a decoder buffer of their own. */
export function buffersByChannels(channels = 2): StreamBuffers {
  const buffers = (transportRate: number, size: number) => ({ ...AUDIO_BUFFERS, transportRate, size });
  if (channels <= 2) return AUDIO_BUFFERS;
  if (channels <= 8) return buffers(5_529_600, 8976);
  return channels <= 12 ? buffers(8_294_400, 12_804) : buffers(33_177_600, 51_216);
}

/** In the fixed channel configurations, leaving out the low-frequency channels never makes a smaller buffer. */
function bufferedChannels({ channels = 2, decoderConfig }: BufferedStream): number {
  return (decoderConfig && readAudioSpecificConfig(new BitReader(decoderConfig))?.buffered) ?? channels;
}

export const adtsModel: BufferModel = {
  transport: (stream) => buffersByChannels(bufferedChannels(stream)),
  // H.222.0 2.7.9 and Annex Q.
  program(stream) {
    const channels = bufferedChannels(stream);
    return { minSize: 0, size: 128 * (channels <= 2 ? 28 : channels <= 8 ? 71 : 401), constrainedSize: 8976 };
  },
};

/** LATM takes the sizes of ADTS. H.222.0 2.4.2.6 gives ISO/IEC 14496 streams ten seconds. */
export const latmModel: BufferModel = {
  transport: (stream) => ({ ...buffersByChannels(bufferedChannels(stream)), maxDelay: 10 }),
};
