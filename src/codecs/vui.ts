import type { BitReader } from "../bytes/bit-reader.ts";
import type { Color } from "../core/track.ts";

/** The last (highest-rate) delivery schedule of a hypothetical reference decoder, and its SEI field sizes. */
export interface Hrd {
  /** In bits per second. */
  bitRate: number;
  /** In bits. */
  cpbSize: number;
  cbr: boolean;
  schedules: number;
  lowDelay: boolean;
  initialDelayBits: number;
  removalDelayBits: number;
  outputDelayBits: number;
}

/** What the sequence parameter sets of AVC and HEVC have in common. */
export interface VideoSps {
  id: number;
  /** After cropping. */
  width: number;
  /** After cropping. */
  height: number;
  chromaFormat: number;
  separateColorPlanes: boolean;
  bitDepthLuma: number;
  bitDepthChroma: number;
  /** The size of the order count's low part in a slice header. */
  orderBits: number;
  pixelAspect?: [number, number];
  color?: Color;
  timing?: { numUnitsInTick: number; timeScale: number };
  fixedFrameRate?: boolean;
  nalHrd?: Hrd;
  vclHrd?: Hrd;
  /** Picture timing SEI messages have a pic_struct. */
  pictureStructPresent?: boolean;
  reorderFrames?: number;
  /** The decoded picture buffer that the stream says it needs, in frames. */
  dpbFrames?: number;
}

// Table E-1 of both standards, from aspect_ratio_idc 1 on.
const ASPECT_WIDTHS = [1, 12, 10, 16, 40, 24, 20, 32, 80, 18, 15, 64, 160, 4, 3, 2];
const ASPECT_HEIGHTS = [1, 11, 11, 11, 33, 11, 11, 11, 33, 11, 11, 33, 99, 3, 2, 1];

/** Passes over so many Exp-Golomb numbers. */
export function skipCodes(reader: BitReader, count: number): void {
  for (let i = 0; i < count; i++) reader.unsigned();
}

/** Applies the cropping window, if there is one. Its rows count `rows` times in a frame. */
export function readCropping(reader: BitReader, sps: VideoSps, rows: number): void {
  if (!reader.flag()) return;
  const { chromaFormat } = sps;
  sps.width -= (reader.unsigned() + reader.unsigned()) * (chromaFormat === 1 || chromaFormat === 2 ? 2 : 1);
  sps.height -= (reader.unsigned() + reader.unsigned()) * (chromaFormat === 1 ? 2 : 1) * rows;
}

/** From aspect_ratio_idc on. */
export function readPixelAspect(reader: BitReader, sps: VideoSps): void {
  const index = reader.bits(8) - 1;
  const width = index === 254 ? reader.bits(16) : ASPECT_WIDTHS[index];
  const height = index === 254 ? reader.bits(16) : ASPECT_HEIGHTS[index];
  if (width && height) sps.pixelAspect = [width, height];
}

/** The start of the VUI, up to the chroma location. */
export function readDisplay(reader: BitReader, sps: VideoSps): void {
  if (reader.flag()) readPixelAspect(reader, sps);
  if (reader.flag()) reader.skip(1);
  if (reader.flag()) {
    const fullRange = (reader.bits(4) & 1) > 0;
    const described = reader.flag();
    const next = () => (described ? reader.bits(8) : 2);
    sps.color = { primaries: next(), transfer: next(), matrix: next(), fullRange };
  }
  if (reader.flag()) skipCodes(reader, 2);
}

export function readTiming(reader: BitReader, sps: VideoSps): void {
  const timing = { numUnitsInTick: reader.bits(32), timeScale: reader.bits(32) };
  if (timing.numUnitsInTick && timing.timeScale) sps.timing = timing;
}

/** Reads the schedules and keeps the last. `scales` is the byte of bit_rate_scale and cpb_size_scale. */
export function readSchedules(reader: BitReader, schedules: number, scales: number, extraCodes: number) {
  const last = { bitRate: 0, cpbSize: 0, cbr: false, schedules };
  for (let i = 0; i < schedules; i++) {
    last.bitRate = (reader.unsigned() + 1) * 2 ** (6 + (scales >> 4));
    last.cpbSize = (reader.unsigned() + 1) * 2 ** (4 + (scales & 15));
    skipCodes(reader, extraCodes);
    last.cbr = reader.flag();
  }
  return last;
}

/** The sizes of the three delays in SEI messages. */
export function readDelaySizes(reader: BitReader) {
  return {
    initialDelayBits: reader.bits(5) + 1,
    removalDelayBits: reader.bits(5) + 1,
    outputDelayBits: reader.bits(5) + 1,
  };
}
