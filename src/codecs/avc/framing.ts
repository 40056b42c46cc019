import { BitReader } from "../../bytes/bit-reader.ts";
import { NalState, PPS, SPS } from "../nal/state.ts";
import type { NalSyntax } from "../nal/syntax.ts";
import {
  DELIMITER,
  extendCount,
  newPicture,
  type Picture,
  PREFIX,
  SEQUENCE_END,
  SLICE,
  SUFFIX,
  type VideoParser,
} from "../video.ts";
import { type AvcSps, avcCodecString, parseAvcSps } from "./sps.ts";

/** The start of an AVC picture parameter set (H.264 7.3.2.2). */
export interface AvcPps {
  id: number;
  spsId: number;
  bottomFieldOrderPresent: boolean;
}

/** Parses a NAL unit without its start code. */
export function parseAvcPps(nal: Uint8Array): AvcPps | undefined {
  const reader = new BitReader(nal, 1, nal.length, true);
  const pps = {
    id: reader.unsigned(255),
    spsId: reader.unsigned(31),
    bottomFieldOrderPresent: (reader.bits(2) & 1) > 0,
  };
  return reader.overrun ? undefined : pps;
}

/** H.264 7.4.1.2.3. */
function avcRole(first: number): number {
  const type = first & 31;
  if (type === 1 || type === 2 || type === 5) return SLICE;
  if (type === 9) return DELIMITER;
  if (type === 10 || type === 11) return SEQUENCE_END;
  return (type > 5 && type < 9) || (type > 12 && type < 19) ? PREFIX : SUFFIX;
}

export const avcSyntax: NalSyntax = {
  headerSize: 1,
  typeOf: (first) => first & 31,
  role: avcRole,
  // H.264 7.4.1: slices and parameter sets, and the units whose nal_ref_idc is always 0.
  isPlausible: (first) =>
    [1, 5, 7, 8, 13, 14, 15, 19, 20].includes(first & 0x9f) || first === 6 || (first > 8 && first < 13),
  setTypes: [7, 8],
  spsType: 7,
  seiTypes: [6],
  delimiterType: 9,
  fillerType: 12,
};

/** Clock ticks by pic_struct (H.264 Table E-6). */
const STRUCT_TICKS = [2, 1, 1, 2, 2, 3, 3, 4, 6];

function readPictureTiming(payload: BitReader, sps: AvcSps, picture: Picture): number | undefined {
  const hrd = sps.nalHrd ?? sps.vclHrd;
  const removalDelay = hrd && payload.bits(hrd.removalDelayBits);
  picture.outputDelay = hrd && payload.bits(hrd.outputDelayBits);
  if (sps.pictureStructPresent && !picture.field) picture.ticks = Math.max(2, STRUCT_TICKS[payload.bits(4)] ?? 2);
  return removalDelay;
}

const readRecovery = (payload: BitReader) => payload.unsigned(65535);

/** Finds AVC pictures from their slice headers, with or without delimiters. */
export function avcParser(onFault: (structure: string) => void): VideoParser {
  const state = new NalState<AvcSps, AvcPps>(
    "avc",
    (sps) => ({ codecString: avcCodecString(sps), frameTicks: 2 }),
    onFault,
  );
  let current: Picture | undefined;
  /** The header fields that all slices of `current` share (H.264 7.4.1.2.4), packed into two small integers. */
  let lastKind = 0;
  let lastCount = 0;
  /** `current` is a key frame only while all its slices are intra-coded. */
  let presumedKey = false;
  let referenceOrder = 0;
  let frameCount = 0;

  function readSlice(bytes: Uint8Array, start: number, end: number): Picture | undefined {
    const idr = (bytes[start]! & 31) === 5;
    const reference = (bytes[start]! & 0x60) > 0;
    const reader = new BitReader(bytes, start + 1, end, true);
    let first = reader.unsigned() === 0;
    const sliceType = reader.unsigned(9) % 5;
    const intra = sliceType === 2 || sliceType === 4;
    const pps = state.pps(reader.unsigned(255));
    const sps = state.sps(pps);
    if (sps?.separateColorPlanes && reader.bits(2)) first = false;
    const frameNumber = sps ? reader.bits(sps.frameNumberBits) : 0;
    const field = sps && !sps.framesOnly && reader.flag() ? 1 + reader.bits(1) : 0;
    const idrId = sps && idr ? reader.unsigned(65535) : 0;
    const low = sps ? reader.bits(sps.orderBits) : 0;
    if (reader.overrun) onFault("a slice header");

    const kind = (low << 4) | (field << 2) | (idr ? 2 : +reference);
    const count = idrId + frameNumber;
    if (current && kind === lastKind && count === lastCount && !(first && current.started)) {
      current.started ||= first;
      if (presumedKey && !intra) {
        current.key = false;
        current.recovery = undefined;
      }
      return;
    }
    lastKind = kind;
    lastCount = count;
    const picture = newPicture(state.configuration, idr, first, field ? 1 : 2);
    picture.selfContained = picture.restartsOrder = idr;
    picture.field = field;
    picture.frameNumber = frameNumber;
    if (idr) referenceOrder = frameCount = 0;
    if (sps && sps.orderType < 2) picture.order = readOrder(reader, sps, pps!, picture, low, reference);
    // Some broadcasts have neither IDR pictures nor recovery points, only I pictures that follow an SPS.
    const { spsSeen } = state;
    state.begin(picture, sps, readPictureTiming, readRecovery);
    presumedKey = intra && spsSeen && !picture.key;
    if (presumedKey) {
      picture.key = true;
      picture.recovery = 0;
    }
    current = picture;
    return picture;
  }

  /** H.264 8.2.1.1 and 8.2.1.2. */
  function readOrder(
    reader: BitReader,
    sps: AvcSps,
    pps: AvcPps,
    picture: Picture,
    low: number,
    reference: boolean,
  ): number {
    const cycle = sps.orderCycle;
    const deltas = !cycle?.alwaysZero;
    let order: number;
    if (cycle) {
      const { offsets } = cycle;
      frameCount += (picture.frameNumber - frameCount) & ((1 << sps.frameNumberBits) - 1);
      const count = Math.max(0, frameCount - +!reference);
      order = (reference ? 0 : cycle.nonReference) + (deltas ? reader.signed() : 0);
      for (const [i, offset] of offsets.entries()) order += offset * Math.ceil((count - i) / offsets.length);
    } else {
      order = extendCount(low, sps.orderBits, referenceOrder);
      if (reference) referenceOrder = order;
    }
    const toBottom = cycle?.topToBottom ?? 0;
    if (picture.field) return order + (picture.field === 2 ? toBottom : 0);
    return order + Math.min(0, toBottom + (deltas && pps.bottomFieldOrderPresent ? reader.signed() : 0));
  }

  return {
    frameTicks: 2,
    role: avcRole,
    read(bytes, start, end) {
      const type = bytes[start]! & 31;
      if (type === 6) state.addSei(bytes, start + 1, end);
      else if (type === 7) state.addSet(SPS, bytes, start, end, parseAvcSps);
      else if (type === 8) state.addSet(PPS, bytes, start, end, parseAvcPps);
      return avcRole(type) === SLICE ? readSlice(bytes, start, end) : undefined;
    },
    interrupt() {
      current = undefined;
      state.interrupt();
    },
  };
}
