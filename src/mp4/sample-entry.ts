import { concat, latin1Bytes } from "../bytes/bytes.ts";
import { parseAc3Syncframes } from "../codecs/ac3/framing.ts";
import { parseAvcSps } from "../codecs/avc/sps.ts";
import { parseHevcSps } from "../codecs/hevc/sps.ts";
import type { FrameEvent } from "../core/events.ts";
import type { Codec, Track } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";
import { type Bytes, box, shorts, words, zeros } from "./boxes.ts";

/** A sample entry's type, and how to make its configuration box from the first frame that it describes. */
type EntryRow = [type: string, configuration: (frame: FrameEvent) => Bytes];

const ENTRIES: Partial<Record<Codec, EntryRow>> = {
  avc: ["avc1", avcC],
  hevc: ["hvc1", hvcC],
  mpeg1video: ["mp4v", esds],
  mpeg2video: ["mp4v", esds],
  aac: ["mp4a", esds],
  "aac-latm": ["mp4a", esds],
  mp1: ["mp4a", esds],
  mp2: ["mp4a", esds],
  mp3: ["mp4a", esds],
  ac3: ["ac-3", dac3],
  eac3: ["ec-3", dec3],
  opus: ["Opus", dOps],
};

/** Whether MP4 has a place for the codec, and the track has what its sample entry needs. */
export function hasSampleEntry(track: Track): boolean {
  const { codec, kind, sampleRate } = track;
  const nalUnits = codec === "avc" || codec === "hevc";
  const configured = nalUnits ? activeSps(track) : !/aac|opus/.test(codec) || track.decoderConfig;
  return !!(ENTRIES[codec] && configured && (kind === "video" || sampleRate! >= 1));
}

/** What differs between two configurations that need sample entries of their own. Other sets travel in band. */
export function entryKey(track: Track): string {
  const { codec, codecString, width, height, pixelAspect, sampleRate, channels, decoderConfig } = track;
  return `${[codec, codecString, width, height, pixelAspect, sampleRate, channels, decoderConfig, activeSps(track)]}`;
}

/** ISO/IEC 14496-12 12.1.3 and 12.2.3. */
export function sampleEntry(frame: FrameEvent): Bytes {
  const { kind, codec, width = 0, height = 0, pixelAspect, color, channels = 2, sampleRate = 0 } = frame.track;
  const [type, configuration] = ENTRIES[codec]!;
  if (kind === "audio") {
    const fields = shorts(channels, 16, 0, 0, sampleRate > 0xffff ? 0 : sampleRate, 0);
    return box(type, words(0, 1, 0, 0), fields, configuration(frame));
  }
  return box(
    type,
    words(0, 1, 0, 0, 0, 0),
    // 72 dots per inch, one frame per sample, no compressor name, 24 bits of colour.
    shorts(width, height, 72, 0, 72, 0, 0, 0, 1),
    zeros(32),
    shorts(24, -1),
    configuration(frame),
    color
      ? box("colr", latin1Bytes("nclx"), shorts(color.primaries, color.transfer, color.matrix), [+color.fullRange << 7])
      : [],
    pixelAspect ? box("pasp", words(...pixelAspect)) : [],
  );
}

function setsOf({ codec, parameterSets = [] }: Track, type: number): Uint8Array[] {
  return parameterSets.filter((nal) => (codec === "avc" ? nal[0]! & 31 : nal[0]! >> 1) === type);
}

const activeSps = (track: Track) => setsOf(track, track.codec === "avc" ? 7 : 33)[0];

const sized = (sets: Uint8Array[]) => concat(sets.flatMap((nal) => [shorts(nal.length), nal]));

/** ISO/IEC 14496-15 5.3.3.1. */
function avcC({ track }: FrameEvent): Bytes {
  const sequences = setsOf(track, 7).slice(0, 31);
  const pictures = setsOf(track, 8).slice(0, 255);
  const sps = parseAvcSps(sequences[0]!);
  const extended = sps && ![66, 77, 88].includes(sps.profileIdc);
  return box(
    "avcC",
    [1, ...sequences[0]!.subarray(1, 4), 0xff, 0xe0 | sequences.length],
    sized(sequences),
    [pictures.length],
    sized(pictures),
    extended ? [0xfc | sps.chromaFormat, 0xf0 + sps.bitDepthLuma, 0xf0 + sps.bitDepthChroma, 0] : [],
  );
}

/** ISO/IEC 14496-15 8.3.3.1. Segmentation, parallelism and frame rate are left unstated. */
function hvcC({ track }: FrameEvent): Bytes {
  const sps = parseHevcSps(activeSps(track)!);
  const { profile = zeros(11), levelIdc = 0, chromaFormat = 1, bitDepthLuma = 8, bitDepthChroma = 8 } = sps ?? {};
  const layers = sps ? (sps.subLayers.length << 3) | (+sps.temporalIdNesting << 2) : 0;
  return box(
    "hvcC",
    [1],
    profile,
    [levelIdc, 0xf0, 0, 0xfc, 0xfc | chromaFormat, 0xf0 + bitDepthLuma, 0xf0 + bitDepthChroma, 0, 0, layers | 3, 3],
    ...[32, 33, 34].flatMap((type) => {
      const sets = setsOf(track, type);
      return [[0x80 | type], shorts(sets.length), sized(sets)];
    }),
  );
}

/** ISO/IEC 14496-1 7.2.6. The codec string holds the object type. */
function esds({ track }: FrameEvent): Bytes {
  const descriptor = (tag: number, ...parts: Bytes[]) => {
    const body = concat(parts);
    return concat([[tag, 0x80, 0x80, 0x80 | (body.length >> 7), body.length & 0x7f], body]);
  };
  const { codecString, kind, decoderConfig } = track;
  const types = [Number.parseInt(codecString.slice(5), 16), kind === "video" ? 0x11 : 0x15];
  const decoder = descriptor(4, types, zeros(11), decoderConfig ? descriptor(5, decoderConfig) : []);
  return box("esds", zeros(4), descriptor(3, zeros(3), decoder, descriptor(6, [2])));
}

/** ETSI TS 102 366 F.4. */
function dac3({ data }: FrameEvent): Bytes {
  const { channelMode = 2, lowFrequency = false } = parseAc3Syncframes(data)[0] ?? {};
  const fields = (data[5]! << 14) | (channelMode << 11) | (+lowFrequency << 10) | ((data[4]! & 0x3e) << 4);
  return box("dac3", [(data[4]! & 0xc0) | (fields >> 16)], shorts(fields));
}

/** ETSI TS 102 366 F.6. */
function dec3({ data, duration }: FrameEvent): Bytes {
  const substreams: number[][] = [];
  let at = 0;
  for (const { dependent, channelMode, lowFrequency, channelMap = 0, size } of parseAc3Syncframes(data)) {
    const last = substreams.at(-1);
    if (dependent && last) {
      // chan_loc is chanmap from its sixth bit on, without the reserved one, lowest bit first.
      let locations = 0;
      for (let bit = 0; bit < 9; bit++) locations |= ((channelMap >> (bit < 8 ? 10 - bit : 1)) & 1) << bit;
      last[2] = (last[2]! + 2) | (locations >> 8);
      last[3] = last[3]! | locations;
    } else {
      substreams.push([(data[at + 4]! & 0xc0) | ((data[at + 5]! >> 3) << 1), (channelMode << 1) | +lowFrequency, 0]);
    }
    at += size;
  }
  const kilobits = Math.round((data.length * SECOND) / duration / 125);
  return box("dec3", shorts((kilobits << 3) | ((substreams.length - 1) & 7)), ...substreams);
}

/** The identification header of RFC 7845 5.1, in big-endian order. */
function dOps({ track, trimStart }: FrameEvent): Bytes {
  const head = track.decoderConfig!;
  const swapped = (start: number, end: number) => [...head.subarray(start, end)].reverse();
  const preSkip = trimStart ? shorts(trimStart) : swapped(10, 12);
  return box("dOps", [0, head[9]!], preSkip, swapped(12, 16), swapped(16, 18), head.subarray(18));
}
