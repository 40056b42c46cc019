import { uint16 } from "../../bytes/bytes.ts";
import type { TrackConfiguration } from "../../core/track.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import type { AudioFormat } from "../audio.ts";
import { shorts } from "../boxes.ts";
import { type CarriedTrack, invalidTrack, registration } from "../carried-track.ts";
import type { FrameOutput, Framer } from "../framer.ts";
import type { AudioPacker, Carriage } from "../tables/carriage.ts";
import { packetFramer } from "./packet-framer.ts";
import { linearConfiguration, linearFormatOf, writeChannel } from "./samples.ts";

// Blu-ray's LPCM: each PES packet has the size of its samples, two bytes of format, and big-endian samples.

export const LPCM_STREAM_TYPE = 0x80;
const HEADER_SIZE = 4;
/** What is left of a PES packet's 16-bit length after a header with a PTS. */
const MAX_PAYLOAD = 0xffff - 8;
const RATES: Record<number, number> = { 1: 48000, 4: 96000, 5: 192000 };

/** By channel assignment: where each channel, in WAVE order, stands in the packet. */
const LAYOUTS: Record<number, number[]> = {
  1: [0],
  3: [0, 1],
  4: [0, 1, 2],
  5: [0, 1, 2],
  6: [0, 1, 2, 3],
  7: [0, 1, 2, 3],
  8: [0, 1, 2, 3, 4],
  9: [0, 1, 2, 5, 3, 4],
  10: [0, 1, 2, 4, 5, 3, 6],
  11: [0, 1, 2, 7, 4, 5, 3, 6],
};
/** By number of channels: the assignment that is nearest to WAVE's. */
const USUAL_LAYOUTS = [0, 1, 3, 4, 7, 8, 9, 10, 11];

/** What the header's two bytes of format say. */
function formatOf(code: number) {
  const places = LAYOUTS[code >> 12];
  const sampleRate = RATES[(code >> 8) & 15];
  const depth = (code >> 6) & 3;
  if (!places || !sampleRate || !depth) return;
  // Samples of 20 bits take three bytes, and an odd number of channels is followed by an empty one.
  const width = depth > 1 ? 3 : 2;
  return { places, sampleRate, width, stride: width * ((places.length + 1) & ~1) };
}

/** The header's last six bits may change from packet to packet. */
const formatCodeAt = (bytes: Uint8Array, at: number) => uint16(bytes, at + 2) & 0xffc0;

function configurationOf(code: number): TrackConfiguration {
  const { width, sampleRate, places } = formatOf(code)!;
  const configuration = linearConfiguration(width, sampleRate, places.length);
  return { ...configuration, decoderConfig: new Uint8Array(shorts(code)) };
}

export const bluRayAudio: AudioFormat = {
  headerSize: HEADER_SIZE,
  header(bytes, at) {
    const signature = formatCodeAt(bytes, at);
    const format = formatOf(signature);
    const size = uint16(bytes, at);
    return format && { size: HEADER_SIZE + size, signature, samples: Math.floor(size / format.stride) };
  },
  describe: (frame) => ({ configuration: configurationOf(formatCodeAt(frame, 0)) }),
};

export function bluRayFramer(output: FrameOutput): Framer {
  let last: { code: number; configuration: TrackConfiguration } | undefined;
  return packetFramer(output, ({ data: payload, continuation }) => {
    const code = formatCodeAt(payload, 0);
    const format = formatOf(code);
    if (!format || continuation) return;
    if (last?.code !== code) last = { code, configuration: configurationOf(code) };
    const { places, width, stride } = format;
    const samples = Math.floor((payload.length - HEADER_SIZE) / stride);
    const data = new Uint8Array(samples * places.length * width);
    for (let from = HEADER_SIZE, to = 0; to < data.length; from += stride) {
      for (const place of places) {
        for (let byte = width - 1; byte >= 0; byte--) data[to++] = payload[from + place * width + byte]!;
      }
    }
    return { configuration: last.configuration, data, samples };
  });
}

/** The two bytes of format for a track. One that was read from such a stream keeps its channel assignment. */
function formatCodeOf(track: CarriedTrack): number {
  const { sampleRate, channels = 0, decoderConfig, codecString } = track;
  const stated = decoderConfig ? decoderConfig[0]! >> 4 : 0;
  const layout = LAYOUTS[stated]?.length === channels ? stated : USUAL_LAYOUTS[channels];
  const rate = Object.keys(RATES).find((code) => RATES[+code] === sampleRate);
  const width = linearFormatOf(track)?.width;
  if (!width) throw invalidTrack(track, `its codecString must be a sample format such as pcm-s16, not ${codecString}`);
  if (!layout || !rate) {
    throw invalidTrack(track, `LPCM has 1 to 8 channels at 48, 96 or 192 kHz, not ${channels} at ${sampleRate} Hz`);
  }
  return (layout << 12) | (+rate << 8) | (width > 2 ? 0xc0 : 0x40);
}

function bluRayPacker(): AudioPacker {
  let track: CarriedTrack;
  let code = 0;
  return {
    configure(changed) {
      track = changed;
      code = formatCodeOf(track);
    },
    pack({ data }) {
      const { places, width, stride } = formatOf(code)!;
      const format = linearFormatOf(track)!;
      const samples = data.length / (format.size * places.length);
      const most = Math.floor((MAX_PAYLOAD - HEADER_SIZE) / stride);
      if (samples % 1 || samples > most) {
        throw invalidTrack(track, `a frame must have a whole number of samples up to ${most}, not ${samples}`);
      }
      const payload = new Uint8Array(HEADER_SIZE + samples * stride);
      payload.set(shorts(samples * stride, code));
      for (const [channel, place] of places.entries()) {
        writeChannel(data, format, [channel, places.length], payload, HEADER_SIZE + place * width, stride);
      }
      return payload;
    },
  };
}

/** The stream type means LPCM only under the registration, which FFmpeg looks for among the program's descriptors. */
export const bluRayCarriage: Carriage = {
  streamId: PRIVATE_STREAM_ID,
  signal: () => ({ streamType: LPCM_STREAM_TYPE, descriptors: [registration("HDMV")] }),
  announce: () => [registration("HDMV")],
  audioPacker: bluRayPacker,
};
