import { BitReader } from "../../bytes/bit-reader.ts";
import type { Track } from "../../core/track.ts";
import { readCropping, readPixelAspect, readSchedules, readTiming, type VideoSps } from "../vui.ts";
import { skipCodingTools } from "./coding-tools.ts";

export const SPS_TYPE = 15;
/** The flags and fields of general_constraints_info that every version of H.266 has. */
const CONSTRAINT_BITS = 71;

/** profile_tier_level (H.266 7.3.3.1). */
export interface ProfileTierLevel {
  profile: number;
  highTier: boolean;
  levelIdc: number;
  /** All of it, as `vvcC` carries it too. */
  bytes: Uint8Array;
  /** How many of those bytes follow the level and hold the constraint flags. */
  constraintSize: number;
}

/** A VVC sequence parameter set (H.266 7.3.2.4). */
export interface VvcSps extends VideoSps {
  subLayers: number;
  /** Absent in a layer that cannot be decoded by itself. */
  ptl?: ProfileTierLevel;
  /** Before cropping. */
  codedSize: [width: number, height: number];
  interlaced?: boolean;
}

/** Parses a NAL unit without its start code. Gives undefined if it is damaged before its coding tools. */
export function parseVvcSps(nal: Uint8Array): VvcSps | undefined {
  const reader = new BitReader(nal, 2, nal.length, true);
  const id = reader.bits(4);
  const layered = reader.bits(4) > 0;
  const subLayers = reader.bits(3) + 1;
  const chromaFormat = reader.bits(2);
  const ctuSize = 32 << reader.bits(2);
  const ptl = reader.flag() ? readProfileTierLevel(reader, subLayers) : undefined;
  reader.skip(1);
  if (reader.flag()) reader.skip(1);
  const [width, height] = [reader.unsigned(65535), reader.unsigned(65535)];
  const sps = { id, subLayers, chromaFormat, ptl, width, height, codedSize: [width, height] } as VvcSps;
  readCropping(reader, sps, 1);
  if (reader.flag()) skipSubpictures(reader, width / ctuSize, height / ctuSize);
  sps.bitDepthLuma = sps.bitDepthChroma = reader.unsigned(8) + 8;
  reader.skip(2);
  sps.orderBits = reader.bits(4) + 4;
  if (reader.flag()) reader.unsigned();
  // Which extra bits picture headers and slice headers have.
  for (let header = 0; header < 2; header++) reader.skip(8 * reader.bits(2));
  for (let left = ptl ? statedLayers(reader, subLayers) : 0; left; left--) {
    sps.dpbFrames = reader.unsigned(15) + 1;
    sps.reorderFrames = reader.unsigned(16);
    reader.unsigned();
  }
  if (reader.overrun || sps.width < 1 || sps.height < 1) return;

  const whole = { ...sps };
  skipCodingTools(reader, { chromaFormat, ctuSize, layered, orderBits: sps.orderBits });
  if (ptl && reader.flag()) readTimingAndHrd(reader, whole);
  whole.interlaced = reader.flag();
  if (reader.flag()) readVui(reader, whole);
  return reader.overrun ? sps : whole;
}

/** The active SPS of a VVC track. */
export function vvcSpsOf({ parameterSets }: Pick<Track, "parameterSets">): VvcSps | undefined {
  const nal = parameterSets?.find((set) => set[1]! >> 3 === SPS_TYPE);
  return nal && parseVvcSps(nal);
}

/** For how many sub-layers a structure follows: each, or only the highest. */
const statedLayers = (reader: BitReader, subLayers: number) => (subLayers > 1 && reader.flag() ? subLayers : 1);

function readProfileTierLevel(reader: BitReader, subLayers: number): ProfileTierLevel {
  const start = reader.fork();
  const fields = { profile: reader.bits(7), highTier: reader.flag(), levelIdc: reader.bits(8) };
  reader.skip(2);
  let constraintBits = 3;
  if (reader.flag()) {
    reader.skip(CONSTRAINT_BITS);
    const more = reader.bits(8);
    reader.skip(more);
    constraintBits += CONSTRAINT_BITS + 8 + more;
  }
  reader.align();
  const levels = Array.from({ length: subLayers - 1 }, () => reader.flag()).filter(Boolean).length;
  reader.align();
  reader.skip(8 * levels);
  const subProfiles = reader.bits(8);
  reader.skip(32 * subProfiles);
  const constraintSize = Math.ceil(constraintBits / 8);
  const size = 2 + constraintSize + (subLayers > 1 ? 1 : 0) + levels + 1 + 4 * subProfiles;
  return { ...fields, constraintSize, bytes: start.bytes(size) };
}

/** The picture has so many `columns` and `rows` of coding tree units. */
function skipSubpictures(reader: BitReader, columns: number, rows: number): void {
  const count = reader.unsigned(999) + 1;
  if (count > 1) {
    const [independent, sameSize] = [reader.flag(), reader.flag()];
    const bitsFor = (units: number) => (units > 1 ? Math.ceil(Math.log2(Math.ceil(units))) : 0);
    // The first has no position, and the last no size.
    const pairs = sameSize ? 1 : 2 * (count - 1);
    reader.skip(pairs * (bitsFor(columns) + bitsFor(rows)) + (independent ? 0 : 2 * count));
  }
  const idBits = reader.unsigned(15) + 1;
  if (reader.flag() && reader.flag()) reader.skip(count * idBits);
}

/** H.266 7.3.5. Only the duration of the highest sub-layer's pictures is kept. */
function readTimingAndHrd(reader: BitReader, sps: VvcSps): void {
  readTiming(reader, sps);
  const models = reader.bits(1) + reader.bits(1);
  const decodingUnits = models > 0 && (reader.bits(2) & 1) > 0;
  if (models) reader.skip(decodingUnits ? 20 : 8);
  const schedules = models && reader.unsigned(31) + 1;
  let ticks = 1;
  for (let left = statedLayers(reader, sps.subLayers); left; left--) {
    sps.fixedFrameRate = reader.flag() || reader.flag();
    ticks = sps.fixedFrameRate ? reader.unsigned(2047) + 1 : 1;
    if (!sps.fixedFrameRate && schedules === 1) reader.skip(1);
    readSchedules(reader, models * schedules, 0, decodingUnits ? 2 : 0);
  }
  if (sps.timing) sps.timing.numUnitsInTick *= ticks;
}

/** H.274 7.2. */
function readVui(reader: BitReader, sps: VvcSps): void {
  reader.unsigned();
  reader.align();
  // The source is not progressive, and is interlaced.
  if (reader.bits(4) >> 2 === 1) sps.interlaced = true;
  if (reader.flag()) {
    reader.skip(1);
    readPixelAspect(reader, sps);
  }
  if (reader.flag()) reader.skip(1);
  if (!reader.flag()) return;
  sps.color = { primaries: reader.bits(8), transfer: reader.bits(8), matrix: reader.bits(8), fullRange: reader.flag() };
}
