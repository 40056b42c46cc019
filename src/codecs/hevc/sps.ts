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

/** What holds for the sub-layers from 0 up to one TemporalId. */
export interface HevcSubLayer {
  /** The 11 bytes from profile_space to the last constraint flag, as `hvcC` and the HEVC descriptor carry them. */
  profile: Uint8Array;
  levelIdc: number;
  dpbFrames: number;
  reorderFrames: number;
  fixedFrameRate?: boolean;
  nalHrd?: Hrd;
  vclHrd?: Hrd;
}

/** An HEVC sequence parameter set (H.265 7.3.2.2). Its own sub-layer fields are those of the highest. */
export interface HevcSps extends Omit<VideoSps, keyof HevcSubLayer>, HevcSubLayer {
  /** By TemporalId. One that states no profile or level has those of the one above. */
  subLayers: HevcSubLayer[];
  temporalIdNesting: boolean;
  /** In a picture, before cropping. */
  lumaSamples: number;
  /** Each picture is a field. */
  fieldSequence?: boolean;
  subPictureHrd?: boolean;
}

/** Parses a NAL unit without its start code. Gives undefined if it is damaged before its VUI. */
export function parseHevcSps(nal: Uint8Array): HevcSps | undefined {
  const reader = new BitReader(nal, 2, nal.length, true);
  const highest = reader.bits(7) & 7;
  const temporalIdNesting = reader.flag();
  const subLayers = readProfiles(reader, highest);
  const id = reader.unsigned(15);
  const chromaFormat = reader.unsigned(3);
  const sps = {
    id,
    subLayers,
    temporalIdNesting,
    chromaFormat,
    separateColorPlanes: chromaFormat === 3 && reader.flag(),
    width: reader.unsigned(65535),
    height: reader.unsigned(65535),
  } as HevcSps;
  sps.lumaSamples = sps.width * sps.height;
  readCropping(reader, sps, 1);
  sps.bitDepthLuma = reader.unsigned(8) + 8;
  sps.bitDepthChroma = reader.unsigned(8) + 8;
  sps.orderBits = reader.unsigned(12) + 4;
  const perLayer = reader.flag();
  let limits: object | undefined;
  for (const layer of subLayers) {
    if (perLayer || !limits) {
      limits = { dpbFrames: reader.unsigned(15) + 1, reorderFrames: reader.unsigned(16) };
      reader.unsigned();
    }
    Object.assign(layer, limits);
  }
  if (reader.overrun || sps.width < 1 || sps.height < 1) return;

  skipCodingTools(reader);
  skipReferenceSets(reader);
  if (reader.flag()) reader.skip(reader.unsigned(32) * (sps.orderBits + 1));
  reader.skip(2);
  if (reader.flag() && !reader.overrun) readVui(reader, sps);
  return Object.assign(sps, subLayers[highest]);
}

/** The active SPS of an HEVC track. */
export function hevcSpsOf({ parameterSets }: Pick<Track, "parameterSets">): HevcSps | undefined {
  const nal = parameterSets?.find((set) => set[0]! >> 1 === 33);
  return nal && parseHevcSps(nal);
}

/** ISO/IEC 14496-15 E.3. */
export function hevcCodecString({ profile, levelIdc }: HevcSubLayer): string {
  const reader = new BitReader(profile);
  const space = ["", "A", "B", "C"][reader.bits(2)];
  const tier = reader.flag() ? "H" : "L";
  const profileIdc = reader.bits(5);
  let compatibility = 0;
  for (let bit = 0; bit < 32; bit++) compatibility += reader.bits(1) * 2 ** bit;
  const constraints = Array.from(profile.subarray(5), (byte) => `.${hex(byte, 1)}`).join("");
  return `hvc1.${`${space}${profileIdc}.${hex(compatibility, 1)}.${tier}${levelIdc}${constraints.replace(/(\.0)+$/, "")}`.toUpperCase()}`;
}

function readProfiles(reader: BitReader, highest: number): HevcSubLayer[] {
  const general = { profile: reader.bytes(11), levelIdc: reader.bits(8) };
  const present = highest ? reader.bits(16) : 0;
  const stated = Array.from({ length: highest }, (_, id) => ({
    profile: (present << (2 * id)) & 0x8000 ? reader.bytes(11) : undefined,
    levelIdc: (present << (2 * id)) & 0x4000 ? reader.bits(8) : undefined,
  }));
  const layers = [general];
  for (const { profile, levelIdc } of stated.reverse()) {
    layers.unshift({ profile: profile ?? layers[0]!.profile, levelIdc: levelIdc ?? layers[0]!.levelIdc });
  }
  return layers as HevcSubLayer[];
}

function skipCodingTools(reader: BitReader): void {
  skipCodes(reader, 6);
  if (reader.flag() && reader.flag()) {
    // Six scaling lists each of 4x4, 8x8 and 16x16, then two of 32x32.
    for (let list = 0; list < 20; list++) skipCodes(reader, !reader.flag() ? 1 : list < 6 ? 16 : list < 12 ? 64 : 65);
  }
  if (reader.bits(3) & 1) {
    reader.skip(8);
    skipCodes(reader, 2);
    reader.skip(1);
  }
}

/** H.265 7.3.7. A predicted set's size depends on the deltas of the set before it, so those are worked out. */
function skipReferenceSets(reader: BitReader): void {
  let deltas: number[] = [];
  for (let set = 0, sets = reader.unsigned(64); set < sets; set++) {
    if (set && reader.flag()) {
      const shift = (reader.flag() ? -1 : 1) * (reader.unsigned() + 1);
      deltas = [...deltas, 0]
        .map((delta) => delta + shift)
        .filter((delta) => (reader.flag() || reader.flag()) && delta);
      deltas.sort((a, b) => (a < 0 && b < 0 ? b - a : a - b));
    } else {
      const before = reader.unsigned(16);
      let delta = 0;
      deltas = Array.from({ length: before + reader.unsigned(16) }, (_, i) => {
        delta = (i === before ? 0 : delta) + (i < before ? -1 : 1) * (reader.unsigned() + 1);
        reader.skip(1);
        return delta;
      });
    }
  }
}

function readVui(reader: BitReader, sps: HevcSps): void {
  readDisplay(reader, sps);
  sps.fieldSequence = (reader.bits(2) & 1) > 0;
  sps.pictureStructPresent = reader.flag();
  if (reader.flag()) skipCodes(reader, 4);
  if (!reader.flag()) return;
  readTiming(reader, sps);
  if (reader.flag()) reader.unsigned();
  if (reader.flag()) readHrd(reader, sps);
}

/** H.265 E.2.2. */
function readHrd(reader: BitReader, sps: HevcSps): void {
  const kinds = (["nalHrd", "vclHrd"] as const).filter(() => reader.flag());
  const subPicture = kinds.length > 0 && reader.flag();
  sps.subPictureHrd = subPicture;
  if (subPicture) reader.skip(19);
  const scales = kinds.length && reader.bits(8);
  if (subPicture) reader.skip(4);
  const sizes = kinds.length ? readDelaySizes(reader) : undefined;
  for (const layer of sps.subLayers) {
    layer.fixedFrameRate = reader.flag() || reader.flag();
    if (layer.fixedFrameRate) reader.unsigned();
    const lowDelay = !layer.fixedFrameRate && reader.flag();
    const count = lowDelay ? 1 : reader.unsigned(31) + 1;
    for (const kind of kinds) {
      const schedule = readSchedules(reader, count, scales, subPicture ? 2 : 0);
      if (!reader.overrun) layer[kind] = { ...schedule, ...sizes!, lowDelay };
    }
  }
}
