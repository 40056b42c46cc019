import { BitReader } from "../../bytes/bit-reader.ts";
import { concat } from "../../bytes/bytes.ts";
import type { Color, Track, TrackConfiguration } from "../../core/track.ts";
import { type Obu, readObus, SEQUENCE_HEADER } from "./obu.ts";

/** A sequence header (AV1 5.5). Level and tier are those of the first operating point. */
export interface Av1Sequence {
  obu: Obu;
  profile: number;
  level: number;
  highTier: boolean;
  /** Frame headers are reduced, and every frame is a shown key frame. */
  reduced: boolean;
  /** Of the largest frame. */
  width: number;
  height: number;
  frameRate?: number;
  bitDepth: number;
  monochrome: boolean;
  subsampledX: boolean;
  subsampledY: boolean;
  chromaPosition: number;
  color?: Color;
}

const UNSPECIFIED = 2;
/** The fixed part of an `av1C` record, which is followed by OBUs. */
const RECORD_SIZE = 4;

function readOperatingPoints(reader: BitReader): Pick<Av1Sequence, "level" | "highTier" | "frameRate"> {
  let frameRate: number | undefined;
  /** The size of a decoder model's buffer delays, or 0 if there is no model. */
  let delayBits = 0;
  if (reader.flag()) {
    const [tick, scale] = [reader.bits(32), reader.bits(32)];
    const ticks = reader.flag() ? reader.unsigned() + 1 : 0;
    if (ticks * tick * scale) frameRate = scale / tick / ticks;
    if (reader.flag()) {
      delayBits = reader.bits(5) + 1;
      reader.skip(42);
    }
  }
  const displayDelays = reader.flag();
  const points = Array.from({ length: reader.bits(5) + 1 }, () => {
    reader.skip(12);
    const level = reader.bits(5);
    const highTier = level > 7 && reader.flag();
    if (delayBits && reader.flag()) reader.skip(2 * delayBits + 1);
    if (displayDelays && reader.flag()) reader.skip(4);
    return { level, highTier, frameRate };
  });
  return points[0]!;
}

function skipCodingTools(reader: BitReader, reduced: boolean): void {
  if (!reduced && reader.flag()) reader.skip(7);
  reader.skip(3);
  if (!reduced) {
    reader.skip(4);
    const orderHints = reader.flag();
    if (orderHints) reader.skip(2);
    const screenContent = reader.flag() || reader.flag();
    if (screenContent && !reader.flag()) reader.skip(1);
    if (orderHints) reader.skip(3);
  }
  reader.skip(3);
}

/** AV1 5.5.2. */
function readColorConfig(reader: BitReader, profile: number) {
  const bitDepth = reader.flag() ? (profile === 2 && reader.flag() ? 12 : 10) : 8;
  const monochrome = profile !== 1 && reader.flag();
  const described = reader.flag();
  const next = () => (described ? reader.bits(8) : UNSPECIFIED);
  const [primaries, transfer, matrix] = [next(), next(), next()];
  const srgb = !monochrome && primaries === 1 && transfer === 13 && matrix === 0;
  const fullRange = srgb || reader.flag();
  const stated = bitDepth === 12;
  const subsampledX = monochrome || (!srgb && (stated ? reader.flag() : profile !== 1));
  const subsampledY = monochrome || (subsampledX && (stated ? reader.flag() : profile === 0));
  const chromaPosition = subsampledY && !monochrome ? reader.bits(2) : 0;
  const color = described || fullRange ? { primaries, transfer, matrix, fullRange } : undefined;
  return { bitDepth, monochrome, subsampledX, subsampledY, chromaPosition, color };
}

/** Undefined if the header is cut short or of no known profile. */
export function parseSequence(obu: Obu): Av1Sequence | undefined {
  const reader = new BitReader(obu.payload);
  const profile = reader.bits(3);
  reader.skip(1);
  const reduced = reader.flag();
  const point = reduced ? { level: reader.bits(5), highTier: false } : readOperatingPoints(reader);
  const [widthBits, heightBits] = [reader.bits(4) + 1, reader.bits(4) + 1];
  const [width, height] = [reader.bits(widthBits) + 1, reader.bits(heightBits) + 1];
  skipCodingTools(reader, reduced);
  const sequence = { obu, profile, reduced, ...point, width, height, ...readColorConfig(reader, profile) };
  return reader.overrun || profile > 2 ? undefined : sequence;
}

/** The first sequence header among these OBUs, if it can be read. */
export function sequenceAmong(obus: Obu[]): Av1Sequence | undefined {
  const obu = obus.find(({ type }) => type === SEQUENCE_HEADER);
  return obu && parseSequence(obu);
}

export function sequenceOf({ decoderConfig }: Pick<Track, "decoderConfig">): Av1Sequence | undefined {
  return decoderConfig && sequenceAmong(readObus(decoderConfig.subarray(RECORD_SIZE)));
}

/** What the first bits of a frame's header say (AV1 5.9.2). A frame that is shown again is no key frame. */
export function frameKind({ payload }: Obu, sequence: Av1Sequence | undefined): { shown: boolean; key: boolean } {
  const bits = payload[0] ?? 0;
  return { shown: sequence?.reduced || !!(bits & 0x90), key: !!sequence && (sequence.reduced || bits >> 4 === 1) };
}

/** The first three bytes of an `av1C` record, and of the AV1 video descriptor. */
export function recordStart(sequence: Av1Sequence): number[] {
  const { profile, level, highTier, bitDepth, monochrome, subsampledX, subsampledY, chromaPosition } = sequence;
  const flags = [highTier, bitDepth > 8, bitDepth === 12, monochrome, subsampledX, subsampledY];
  return [0x81, (profile << 5) | level, (flags.reduce((bits, flag) => 2 * bits + +flag, 0) << 2) | chromaPosition];
}

export function configurationOf(sequence: Av1Sequence): TrackConfiguration {
  const { profile, level, highTier, bitDepth, width, height, color, frameRate, obu } = sequence;
  const twoDigits = (value: number) => `${value}`.padStart(2, "0");
  const codecString = `av01.${profile}.${twoDigits(level)}${highTier ? "H" : "M"}.${twoDigits(bitDepth)}`;
  const decoderConfig = concat([recordStart(sequence), [0], obu.bytes]);
  return { codec: "av1", codecString, width, height, color, frameRate, decoderConfig };
}

/** The OBUs of a temporal unit, with the sequence header first if it has a key frame and lacks one. */
export function withSequenceHeader(obus: Obu[], key: boolean, sequence: Av1Sequence | undefined): Obu[] {
  return key && sequence && !obus.some(({ type }) => type === SEQUENCE_HEADER) ? [sequence.obu, ...obus] : obus;
}
