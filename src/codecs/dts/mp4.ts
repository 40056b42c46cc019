import { BitWriter } from "../../bytes/bit-writer.ts";
import { type Bytes, box, words } from "../boxes.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { soundOf } from "./framing.ts";
import { LOSSLESS, readFrame } from "./substreams.ts";

/** StreamConstruction, by the EXT_AUDIO_ID of a core substream that stands alone. Code 0 leaves it unstated. */
const CONSTRUCTIONS: Record<number, number> = { 0: 2, 2: 4, 6: 3 };
const PLAIN_CORE = 1;

/** ETSI TS 102 114 annex E. */
function ddts(data: Uint8Array, { sampleRate = 0 }: { sampleRate?: number }): Bytes {
  const frame = readFrame(data);
  const { core, asset, extended } = frame;
  const { samples = 512, bitDepth = 16, speakers = 0 } = soundOf(frame) ?? {};
  // One frame tells nothing of a lossless stream's bit rate.
  const bitRate = asset && asset.components & LOSSLESS ? 0 : Math.round((8 * data.length * sampleRate) / samples);
  const alone = core?.extension === undefined ? PLAIN_CORE : (CONSTRUCTIONS[core.extension] ?? 0);
  const fields = new BitWriter()
    .bits(2, Math.max(0, [512, 1024, 2048, 4096].indexOf(samples)))
    .bits(5, extended ? 0 : alone)
    .flag(core?.lowFrequency)
    .bits(6, core?.channelMode ?? 0)
    .bits(14, core ? core.size - 1 : 0)
    .bits(4, 0)
    .bits(16, speakers);
  return box("ddts", words(sampleRate, bitRate, bitRate), [bitDepth > 16 ? 24 : 16], fields.finish(), [0]);
}

export const dtsMp4: Mp4Mapping = {
  family: "dts",
  entry: ({ data, track }) => ({ type: track.codecString, boxes: [ddts(data, track)] }),
};
