import { BitReader } from "../../bytes/bit-reader.ts";
import { uint16 } from "../../bytes/bytes.ts";
import type { AudioFormat, AudioHeader } from "../audio.ts";

/** The start of an AC-3 or E-AC-3 syncframe (ATSC A/52 5.3 and E.1.2). */
export interface Ac3Syncframe {
  enhanced: boolean;
  size: number;
  sampleRate: number;
  /** acmod. */
  channelMode: number;
  lowFrequency: boolean;
  /** A dependent substream's chanmap, if it has one. */
  channelMap?: number;
  dependent: boolean;
}

const SAMPLE_RATES = [48000, 44100, 32000];
const KILOBITS = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];
/** Each acmod's speakers, as bits of chanmap. */
const MODE_MAPS = [0xa000, 0x4000, 0xa000, 0xe000, 0xa100, 0xe100, 0xb800, 0xf800];
/** The bits of chanmap that stand for two speakers. */
const PAIRS = 0x0674;

function header(bytes: Uint8Array, at: number): AudioHeader | undefined {
  if (uint16(bytes, at) !== 0x0b77) return;
  const codes = bytes[at + 4]!;
  const bsid = bytes[at + 5]! >> 3;
  if (bsid > 10) {
    const size = ((uint16(bytes, at + 2) & 0x7ff) + 1) * 2;
    if (bsid > 16 || size < 8 || bytes[at + 2]! >= 0xc0 || codes >= 0xf0) return;
    const blocks = codes >= 0xc0 ? 6 : [1, 2, 3, 6][(codes >> 4) & 3]!;
    return { size, signature: 0x10000 | codes, samples: blocks * 256, continues: (bytes[at + 2]! & 0x78) > 0 };
  }
  const words = Math.floor((KILOBITS[(codes & 63) >> 1]! * 96_000) / SAMPLE_RATES[codes >> 6]!);
  if (!words) return;
  // The mix levels that stand between acmod and lfeon depend on acmod.
  const mode = bytes[at + 6]! >> 5;
  const lowFrequency = (bytes[at + 6]! >> (mode < 2 ? 4 : mode === 5 || mode === 7 ? 0 : 2)) & 1;
  const size = 2 * (words + (codes >> 6 === 1 ? codes & 1 : 0));
  return { size, signature: (bsid << 8) | (codes & 0xc0) | (mode << 1) | lowFrequency, samples: 1536 };
}

/** The syncframes of one frame: an independent substream, and those that follow it. */
export function parseAc3Syncframes(frame: Uint8Array): Ac3Syncframe[] {
  const parts: Ac3Syncframe[] = [];
  for (let at = 0, next = header(frame, 0); next; at += next.size, next = header(frame, at)) {
    const { size, signature } = next;
    const enhanced = signature > 0xffff;
    const rateCode = (signature >> 6) & 3;
    const halvings = enhanced ? +(rateCode === 3) : Math.max(0, (signature >> 8) - 8);
    const part: Ac3Syncframe = {
      enhanced,
      size,
      sampleRate: SAMPLE_RATES[rateCode === 3 ? (signature >> 4) & 3 : rateCode]! >> halvings,
      channelMode: (signature >> 1) & 7,
      lowFrequency: (signature & 1) > 0,
      dependent: enhanced && frame[at + 2]! >> 6 === 1,
    };
    if (part.dependent) {
      const reader = new BitReader(frame, at + 5);
      reader.skip(5);
      for (let i = part.channelMode ? 1 : 2; i; i--) reader.skip(reader.bits(6) & 1 ? 8 : 0);
      if (reader.flag()) part.channelMap = reader.bits(16);
    }
    parts.push(part);
  }
  return parts;
}

/** AC-3 and E-AC-3, which one stream may mix. */
export const ac3: AudioFormat = {
  headerSize: 7,
  substreams: true,
  header,

  describe(frame) {
    const parts = parseAc3Syncframes(frame);
    let speakers = 0;
    for (const [i, part] of parts.entries()) {
      if (i && !part.dependent) break;
      speakers |= part.channelMap ?? MODE_MAPS[part.channelMode]! | +part.lowFrequency;
    }
    const channels = `${speakers.toString(2)}${(speakers & PAIRS).toString(2)}`.replaceAll("0", "").length;
    const enhanced = parts.some((part) => part.enhanced);
    return {
      configuration: {
        codec: enhanced ? "eac3" : "ac3",
        codecString: enhanced ? "ec-3" : "ac-3",
        sampleRate: parts[0]!.sampleRate,
        channels,
      },
    };
  },
};
