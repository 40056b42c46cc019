import { BitReader } from "../../bytes/bit-reader.ts";
import type { Color, TrackConfiguration } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import {
  extendCount,
  greatestDivisor,
  newPicture,
  type Picture,
  PREFIX,
  SEQUENCE_END,
  type Sequence,
  SLICE,
  SUFFIX,
  type VideoParser,
} from "../video.ts";

/** An MPEG-1 or MPEG-2 video sequence header with its extensions (H.262 6.2.2). */
export interface MpegVideoSequence {
  width: number;
  height: number;
  aspectCode: number;
  frameRate: number;
  /** In bits per second. */
  bitRate: number;
  /** In bits. */
  vbvSize: number;
  /** MPEG-1's constrained_parameters_flag. */
  constrained: boolean;
  /** Absent in MPEG-1. */
  profileAndLevel?: number;
  progressive: boolean;
  /** Absent in MPEG-1, which is 4:2:0. */
  chromaFormat?: number;
  lowDelay?: boolean;
  color?: Color;
}

const FRAME_RATES = [0, 24000 / 1001, 24, 25, 30000 / 1001, 30, 50, 60000 / 1001, 60];
const DISPLAY_ASPECTS = [
  [4, 3],
  [16, 9],
  [221, 100],
] as const;

/** Reads what follows the start code 0xB3. */
export function readMpegVideoSequence(reader: BitReader): MpegVideoSequence | undefined {
  const sequence = {
    width: reader.bits(12),
    height: reader.bits(12),
    aspectCode: reader.bits(4),
    frameRate: FRAME_RATES[reader.bits(4)] ?? 0,
    bitRate: (reader.bits(19) >> 1) * 400,
    vbvSize: reader.bits(10) * 16384,
    constrained: reader.flag(),
    progressive: true,
  };
  return reader.overrun || !sequence.width || !sequence.height ? undefined : sequence;
}

/** Adds to `sequence` what follows the start code 0xB5, if that is a sequence or display extension. */
export function readMpegVideoExtension(reader: BitReader, sequence: MpegVideoSequence): void {
  const id = reader.bits(4);
  if (id === 1) {
    sequence.profileAndLevel = reader.bits(8);
    sequence.progressive = reader.flag();
    sequence.chromaFormat = reader.bits(2);
    sequence.width += reader.bits(2) << 12;
    sequence.height += reader.bits(2) << 12;
    sequence.bitRate += (reader.bits(13) >> 1) * 2 ** 18 * 400;
    sequence.vbvSize += reader.bits(8) * 2 ** 24;
    sequence.lowDelay = reader.flag();
    sequence.frameRate *= (reader.bits(2) + 1) / (reader.bits(5) + 1);
  } else if (id === 2 && reader.bits(4) & 1) {
    sequence.color = { primaries: reader.bits(8), transfer: reader.bits(8), matrix: reader.bits(8), fullRange: false };
  }
}

function describe({
  width,
  height,
  aspectCode,
  frameRate,
  profileAndLevel,
  color,
}: MpegVideoSequence): TrackConfiguration {
  const mpeg1 = profileAndLevel === undefined;
  // The object types of ISO/IEC 14496-1 run from Simple (0x60) to High (0x64), then 4:2:2.
  const objectType = mpeg1 ? "6A" : profileAndLevel > 0x7f ? 65 : 65 - (profileAndLevel >> 4);
  const configuration: TrackConfiguration = {
    codec: mpeg1 ? "mpeg1video" : "mpeg2video",
    codecString: `mp4v.${objectType}`,
    width,
    height,
    frameRate: frameRate || undefined,
    color,
  };
  const display = mpeg1 ? undefined : DISPLAY_ASPECTS[aspectCode - 2];
  if (aspectCode === 1) configuration.pixelAspect = [1, 1];
  if (display) {
    const divisor = greatestDivisor(display[0] * height, display[1] * width);
    configuration.pixelAspect = [(display[0] * height) / divisor, (display[1] * width) / divisor];
  }
  return configuration;
}

/** The picture header stands in for the first slice. */
function mpegVideoRole(code: number): number {
  return code === 0 ? SLICE : code === 0xb3 || code === 0xb8 ? PREFIX : code === 0xb7 ? SEQUENCE_END : SUFFIX;
}

/** Finds MPEG-1 and MPEG-2 pictures. */
export function mpegVideoParser(onFault: (structure: string) => void): VideoParser {
  let configuration: TrackConfiguration = { codec: "mpeg2video", codecString: "" };
  let timing: Sequence | undefined;
  let sequence: MpegVideoSequence | undefined;
  let sequenceSeen = false;
  /** The closed_gop flag of a group header that has come since the last picture. */
  let closed: boolean | undefined;
  let current: Picture | undefined;
  let order = 0;

  function readPicture(reader: BitReader): Picture {
    if (sequenceSeen && sequence) {
      const next = describe(sequence);
      if (JSON.stringify(next) !== JSON.stringify(configuration)) configuration = next;
      timing = {
        tick: next.frameRate && SECOND / 2 / next.frameRate,
        fixedRate: true,
        reorderFrames: +!sequence.lowDelay,
      };
    }
    const restartsOrder = closed !== undefined;
    const frameNumber = reader.bits(10);
    const type = reader.bits(3);
    const key = type === 1;
    order = restartsOrder ? frameNumber : extendCount(frameNumber, 10, order);
    current = newPicture(configuration, key, true, 2);
    current.sequence = timing;
    current.selfContained = key && sequenceSeen;
    if (key && !closed) current.recovery = 0;
    current.order = order * 2;
    current.restartsOrder = restartsOrder;
    current.immediate = type === 3;
    current.frameNumber = frameNumber;
    sequenceSeen = false;
    closed = undefined;
    return current;
  }

  /** H.262 6.2.3.1 and 6.3.10. */
  function readCodingExtension(reader: BitReader, picture: Picture): void {
    picture.field = (reader.bits(24) & 3) % 3;
    const flags = reader.bits(7);
    if (picture.field) picture.ticks = 1;
    else if (flags & 1) picture.ticks = !sequence?.progressive ? 3 : flags & 0x40 ? 6 : 4;
  }

  return {
    frameTicks: 2,
    role: mpegVideoRole,
    read(bytes, start, end) {
      const code = bytes[start]!;
      if (code && code < 0xb3) return;
      const reader = new BitReader(bytes, start + 1, end);
      if (code === 0xb3) {
        sequence = readMpegVideoSequence(reader);
        sequenceSeen = true;
        if (!sequence) onFault("a sequence header");
      } else if (code === 0xb8) closed = (reader.bits(26) & 1) > 0;
      else if (code === 0xb5) {
        if (sequenceSeen && sequence) readMpegVideoExtension(reader, sequence);
        else if (current && bytes[start + 1]! >> 4 === 8) readCodingExtension(reader, current);
      }
      return code ? undefined : readPicture(reader);
    },
    interrupt() {
      current = undefined;
    },
  };
}

/**
 * The stream type of MPEG video, given the start codes that have been `seen`, and the `next` one unless the bytes have
 * ended. No NAL unit starts with 0xB3, 0xB5 or 0xB6, but one such code alone may be chance.
 */
export function mpegVideoStreamType(seen: ReadonlySet<number>, next?: number): number | undefined {
  if (next === undefined) return seen.has(0x00) && seen.has(0x01) && seen.has(0x02) ? 1 : undefined;
  // A picture of MPEG-4 Visual, which has stream type 0x10 and is not framed.
  if (next === 0xb6 && (seen.has(0xb6) || seen.has(0x20))) return 0x10;
  if (next !== 0x01 || !seen.has(0x00)) return;
  return seen.has(0xb5) ? 2 : seen.has(0xb3) ? 1 : undefined;
}
