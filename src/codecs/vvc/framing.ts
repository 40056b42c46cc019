import { BitReader } from "../../bytes/bit-reader.ts";
import { NalState, PPS, SPS, VPS } from "../nal/state.ts";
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
import { parseVvcSps, SPS_TYPE, type VvcSps } from "./sps.ts";

// nal_unit_type (H.266 Table 5). Those below OPI are slices.
const RADL = 2;
const RASL = 3;
const IDR_W_RADL = 7;
const CRA = 9;
const GDR = 10;
export const OPI = 12;
export const DCI = 13;
export const VPS_TYPE = 14;
const PPS_TYPE = 16;
const SUFFIX_APS = 18;
const PICTURE_HEADER = 19;
const AUD = 20;
const EOS = 21;
const EOB = 22;
const PREFIX_SEI = 23;
const SUFFIX_SEI = 24;
const FILLER = 25;
const SUFFIX_TYPES = [SUFFIX_APS, SUFFIX_SEI, FILLER, 27, 30, 31];

interface VvcPps {
  id: number;
  spsId: number;
}

/** The start of a picture header (H.266 7.3.2.8), which is a NAL unit or part of a picture's only slice. */
interface PictureHeader {
  sps: VvcSps | undefined;
  isReference: boolean;
  orderLow: number;
  /** Of a gradual decoding refresh. */
  recovery: number;
}

/** Whether decoding can start at a picture with slices of this type. */
export const isKey = (type: number): boolean => type >= IDR_W_RADL && type <= GDR;

const parseVps = (nal: Uint8Array) => (nal.length > 2 ? { id: nal[2]! >> 4 } : undefined);

function parsePps(nal: Uint8Array): VvcPps | undefined {
  const reader = new BitReader(nal, 2, nal.length, true);
  const pps = { id: reader.bits(6), spsId: reader.bits(4) };
  return reader.overrun ? undefined : pps;
}

/** By nal_unit_type: the kind of a parameter set, and its parser. */
export const PARAMETER_SETS: Record<number, [kind: number, parse: (nal: Uint8Array) => { id: number } | undefined]> = {
  14: [VPS, parseVps],
  15: [SPS, parseVvcSps],
  16: [PPS, parsePps],
};

/** H.266 7.4.2.4.4. Units of layers above 0 never begin an access unit. */
function vvcRole(first: number, second: number): number {
  const type = second >> 3;
  if (first & 63 || SUFFIX_TYPES.includes(type)) return SUFFIX;
  if (type < OPI) return SLICE;
  return type === AUD ? DELIMITER : type === EOS || type === EOB ? SEQUENCE_END : PREFIX;
}

export const vvcSyntax: NalSyntax = {
  headerSize: 2,
  typeOf: (_, second) => second >> 3,
  role: vvcRole,
  isPlausible(first, second) {
    const type = second >> 3;
    return !first && (second & 7) > 0 && (type <= RASL || isKey(type) || (type >= OPI && type <= FILLER));
  },
  setTypes: [VPS_TYPE, SPS_TYPE, PPS_TYPE],
  spsType: SPS_TYPE,
  seiTypes: [PREFIX_SEI, SUFFIX_SEI],
  delimiterType: AUD,
  fillerType: FILLER,
};

/** ISO/IEC 14496-15 annex E, without the constraint flags. */
const codecStringOf = ({ ptl }: VvcSps) =>
  ptl ? `vvc1.${ptl.profile}.${ptl.highTier ? "H" : "L"}${ptl.levelIdc}` : "vvc1";

/** Picture timing SEI messages are not read, and VVC has no recovery point messages. */
const noTiming = () => undefined;
const noRecovery = () => 0;

/** Finds VVC pictures from their picture headers, with or without delimiters. */
export function vvcParser(onFault: (structure: string) => void): VideoParser {
  const state = new NalState<VvcSps, VvcPps>(
    "vvc",
    (sps) => ({ codecString: codecStringOf(sps), frameTicks: 1 }),
    onFault,
  );
  /** A header that came as a NAL unit, and waits for its first slice. */
  let pending: PictureHeader | undefined;
  let open = false;
  let sequenceEnded = true;
  let baseOrder = 0;

  function readHeader(reader: BitReader): PictureHeader {
    const entryPoint = reader.flag();
    const isReference = !reader.flag();
    const refresh = entryPoint && reader.flag();
    if (reader.flag()) reader.skip(1);
    const sps = state.sps(state.pps(reader.unsigned(63)));
    const orderLow = reader.bits(sps?.orderBits ?? 0);
    const recovery = sps && refresh ? reader.unsigned(65535) : 0;
    if (reader.overrun) onFault("a picture header");
    return { sps, isReference, orderLow, recovery };
  }

  function readSlice(reader: BitReader, type: number, temporalId: number): Picture | undefined {
    const header = reader.flag() ? readHeader(reader) : pending;
    pending = undefined;
    if (open && !header) return;
    open = true;
    const key = isKey(type);
    const idr = key && type < CRA;
    const picture = newPicture(state.configuration, key, !!header, 1);
    picture.selfContained = idr;
    picture.restartsOrder = idr || (key && sequenceEnded);
    picture.temporalId = temporalId;
    picture.leading = type === RASL;
    if (key && !idr) picture.recovery = header?.recovery ?? 0;
    if (key) sequenceEnded = false;
    if (header?.sps) {
      const { orderLow, sps, isReference } = header;
      picture.order = picture.restartsOrder ? orderLow : extendCount(orderLow, sps.orderBits, baseOrder);
      // H.266 8.3.1: leading and non-reference pictures are not counted from.
      if (!temporalId && isReference && type !== RADL && type !== RASL) baseOrder = picture.order;
    }
    state.begin(picture, header?.sps, noTiming, noRecovery);
    return picture;
  }

  return {
    frameTicks: 1,
    role: vvcRole,
    read(bytes, start, end) {
      const second = bytes[start + 1]!;
      const type = second >> 3;
      if (end < start + 2 || vvcRole(bytes[start]!, second) === SUFFIX) return;
      const reader = new BitReader(bytes, start + 2, end, true);
      const set = PARAMETER_SETS[type];
      if (set) state.addSet(set[0], bytes, start, end, set[1]);
      else if (type === PICTURE_HEADER) pending = readHeader(reader);
      else if (type === PREFIX_SEI) state.addSei(bytes, start + 2, end);
      return type < OPI ? readSlice(reader, type, Math.max(0, (second & 7) - 1)) : undefined;
    },
    interrupt(ended) {
      open = false;
      pending = undefined;
      sequenceEnded ||= ended;
      state.interrupt();
    },
  };
}
