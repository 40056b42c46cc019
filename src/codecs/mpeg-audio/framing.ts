import type { Codec } from "../../core/track.ts";
import type { AudioFormat } from "../audio.ts";

// In units of 8 kbit/s, from bitrate_index 1 on. MPEG-1 layer I needs no table: it steps by 32 kbit/s.
const LAYER_2 = [4, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48];
const LAYER_3 = [4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40];
const LOW_RATE_LAYER_1 = [4, 6, 7, 8, 10, 12, 14, 16, 18, 20, 22, 24, 28, 32];
const LOW_RATE = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20];

const isMpeg1 = (second: number) => (second & 0x18) === 0x18;
const layerOf = (second: number) => 4 - ((second >> 1) & 3);

/** 0 for the reserved version or rate. */
function sampleRateOf(second: number, third: number): number {
  return [44100, 48000, 32000, 0][(third >> 2) & 3]! * [0.25, 0, 0.5, 1][(second >> 3) & 3]!;
}

/** MPEG-1, MPEG-2 and MPEG-2.5 audio, layers I to III. Free-format frames state no size and are not found. */
export const mpegAudio: AudioFormat = {
  headerSize: 4,

  header(bytes, at) {
    const second = bytes[at + 1]!;
    const third = bytes[at + 2]!;
    if (bytes[at] !== 0xff || second < 0xe0) return;
    const layer = layerOf(second);
    const index = (third >> 4) - 1;
    const sampleRate = sampleRateOf(second, third);
    if (layer === 4 || index < 0 || index > 13 || !sampleRate) return;
    const mpeg1 = isMpeg1(second);
    const table = mpeg1 ? (layer === 2 ? LAYER_2 : LAYER_3) : layer === 1 ? LOW_RATE_LAYER_1 : LOW_RATE;
    const bytesPerSecond = 1000 * (mpeg1 && layer === 1 ? 4 * (index + 1) : table[index]!);
    const samples = layer === 1 ? 384 : layer === 3 && !mpeg1 ? 576 : 1152;
    const slot = layer === 1 ? 4 : 1;
    const size = (Math.floor((samples * bytesPerSecond) / sampleRate / slot) + ((third >> 1) & 1)) * slot;
    return { size, signature: ((second & 0x1e) << 4) | (third & 0x0c) | +(bytes[at + 3]! >= 0xc0), samples };
  },

  describe(frame) {
    const second = frame[1]!;
    return {
      configuration: {
        codec: `mp${layerOf(second)}` as Codec,
        codecString: isMpeg1(second) ? "mp4a.6B" : "mp4a.69",
        sampleRate: sampleRateOf(second, frame[2]!),
        channels: frame[3]! >= 0xc0 ? 1 : 2,
      },
    };
  },
};
