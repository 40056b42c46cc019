import { BitReader } from "../../bytes/bit-reader.ts";
import { hex } from "../../bytes/bytes.ts";
import type { Track } from "../../core/track.ts";
import {
  type Hrd,
  readCropping,
  readDelaySizes,
  readDisplay,
  readSchedules,
  readTiming,
  skipCodes,
  type VideoSps,
} from "../vui.ts";

/** An AVC sequence parameter set (H.264 7.3.2.1). */
export interface AvcSps extends VideoSps {
  profileIdc: number;
  /** The byte of constraint_set flags. */
  constraints: number;
  levelIdc: number;
  frameNumberBits: number;
  orderType: number;
  /** The fields of pic_order_cnt_type 1. */
  orderCycle?: { alwaysZero: boolean; nonReference: number; topToBottom: number; offsets: number[] };
  referenceFrames: number;
  /** In a frame, before cropping. */
  macroblocks: number;
  framesOnly: boolean;
}

/** Parses a NAL unit without its start code. Gives undefined if it is damaged before its VUI. */
export function parseAvcSps(nal: Uint8Array): AvcSps | undefined {
  const reader = new BitReader(nal, 1, nal.length, true);
  const profileIdc = reader.bits(8);
  const constraints = reader.bits(8);
  const levelIdc = reader.bits(8);
  const id = reader.unsigned(31);
  const extended = profileIdc !== 66 && profileIdc !== 77 && profileIdc !== 88;
  const chromaFormat = extended ? reader.unsigned(3) : 1;
  const sps = {
    profileIdc,
    constraints,
    levelIdc,
    id,
    chromaFormat,
    separateColorPlanes: chromaFormat === 3 && reader.flag(),
    bitDepthLuma: extended ? reader.unsigned(6) + 8 : 8,
    bitDepthChroma: extended ? reader.unsigned(6) + 8 : 8,
  } as AvcSps;
  if (extended && reader.bits(2) & 1) skipScalingLists(reader, chromaFormat === 3 ? 12 : 8);
  sps.frameNumberBits = reader.unsigned(12) + 4;
  sps.orderType = reader.unsigned(2);
  sps.orderBits = sps.orderType ? 0 : reader.unsigned(12) + 4;
  if (sps.orderType === 1) {
    sps.orderCycle = {
      alwaysZero: reader.flag(),
      nonReference: reader.signed(),
      topToBottom: reader.signed(),
      offsets: Array.from({ length: reader.unsigned(255) }, () => reader.signed()),
    };
  }
  sps.referenceFrames = reader.unsigned(16);
  reader.skip(1);
  sps.width = (reader.unsigned(4094) + 1) * 16;
  sps.height = (reader.unsigned(2046) + 1) * 16;
  sps.framesOnly = reader.flag();
  if (!sps.framesOnly) sps.height *= 2;
  sps.macroblocks = (sps.width * sps.height) / 256;
  reader.skip(sps.framesOnly ? 1 : 2);
  readCropping(reader, sps, sps.framesOnly ? 1 : 2);
  if (reader.overrun || sps.width < 1 || sps.height < 1) return;
  if (reader.flag()) readVui(reader, sps);
  return sps;
}

/** The active SPS of an AVC track. */
export function avcSpsOf({ parameterSets }: Pick<Track, "parameterSets">): AvcSps | undefined {
  const nal = parameterSets?.find((set) => (set[0]! & 31) === 7);
  return nal && parseAvcSps(nal);
}

export function avcCodecString(sps: AvcSps): string {
  return `avc1.${hex((sps.profileIdc << 16) | (sps.constraints << 8) | sps.levelIdc, 6)}`;
}

function skipScalingLists(reader: BitReader, lists: number): void {
  for (let list = 0; list < lists; list++) {
    if (!reader.flag()) continue;
    for (let left = list < 6 ? 16 : 64, scale = 8; left && scale; left--) scale = (scale + reader.signed()) & 255;
  }
}

/** Encoders in the field cut the VUI short, so each part is kept only if it was whole. */
function readVui(reader: BitReader, sps: AvcSps): void {
  readDisplay(reader, sps);
  if (reader.flag()) {
    readTiming(reader, sps);
    sps.fixedFrameRate = reader.flag();
  }
  const nalHrd = readHrd(reader);
  const vclHrd = readHrd(reader);
  const lowDelay = (nalHrd || vclHrd) !== undefined && reader.flag();
  if (reader.overrun) return;
  if (nalHrd) sps.nalHrd = { ...nalHrd, lowDelay };
  if (vclHrd) sps.vclHrd = { ...vclHrd, lowDelay };
  sps.pictureStructPresent = reader.flag();
  if (!reader.flag()) return;
  reader.skip(1);
  skipCodes(reader, 4);
  const limits = { reorderFrames: reader.unsigned(16), dpbFrames: reader.unsigned(16) };
  if (!reader.overrun) Object.assign(sps, limits);
}

function readHrd(reader: BitReader): Omit<Hrd, "lowDelay"> | undefined {
  if (!reader.flag()) return;
  const hrd = { ...readSchedules(reader, reader.unsigned(31) + 1, reader.bits(8), 0), ...readDelaySizes(reader) };
  reader.skip(5);
  return hrd;
}
