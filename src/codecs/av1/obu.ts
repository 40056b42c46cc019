import { concat } from "../../bytes/bytes.ts";

// obu_type (AV1 6.2.2).
export const SEQUENCE_HEADER = 1;
export const TEMPORAL_DELIMITER = 2;
const FRAME_HEADER = 3;
const TILE_GROUP = 4;
const FRAME = 6;
const REDUNDANT_FRAME_HEADER = 7;
const PADDING = 15;

const FORBIDDEN = 0x80;
const HAS_EXTENSION = 4;
const HAS_SIZE = 2;
const MAX_SIZE_BYTES = 8;

/** An open bitstream unit (AV1 5.3). */
export interface Obu {
  type: number;
  spatialId: number;
  /** All of it, with a size field even if it came without. */
  bytes: Uint8Array;
  payload: Uint8Array;
  /** How many bytes it took up where it was read, or would have if it is cut short. */
  length: number;
  /** It stated its size, and did not just run to the end of the data. */
  sized: boolean;
}

export const obuType = (header: number): number => (header >> 3) & 15;

export const startsFrame = (type: number): boolean => type === FRAME || type === FRAME_HEADER;

/** Whether such an OBU belongs to the frame before it. */
export const continuesFrame = (type: number): boolean =>
  type === TILE_GROUP || type === REDUNDANT_FRAME_HEADER || type === PADDING;

/** AV1's binding to ISO BMFF (2.4) keeps delimiters, padding and repeated headers out of samples. */
export const belongsInSample = ({ type }: Obu): boolean =>
  type !== TEMPORAL_DELIMITER && type !== REDUNDANT_FRAME_HEADER && type !== PADDING;

function leb128(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...leb128(value >>> 7)];
}

/** The OBU that the data starts with. Undefined if its header is wrong or cut short. */
export function readObu(data: Uint8Array): Obu | undefined {
  const header = data[0] ?? FORBIDDEN;
  const sized = !!(header & HAS_SIZE);
  let start = header & HAS_EXTENSION ? 2 : 1;
  const spatialId = start > 1 ? (data[1]! >> 3) & 3 : 0;
  let size = sized ? 0 : data.length - start;
  for (let index = 0, more = sized; more; index++) {
    if (index === MAX_SIZE_BYTES) return;
    const byte = data[start++] ?? 0;
    size += (byte & 0x7f) * 2 ** (7 * index);
    more = byte > 0x7f;
  }
  if (header & FORBIDDEN || start > data.length) return;
  const length = start + size;
  const payload = data.subarray(start, length);
  const bytes = sized
    ? data.subarray(0, length)
    : concat([[header | HAS_SIZE], data.subarray(1, start), leb128(size), payload]);
  return { type: obuType(header), spatialId, bytes, payload, length, sized };
}

/** The OBUs of the low-overhead format (AV1 5.2), as far as they can be read. The last may be cut short. */
export function readObus(data: Uint8Array): Obu[] {
  const obus: Obu[] = [];
  for (let at = 0, obu = readObu(data); obu; obu = readObu(data.subarray(at))) {
    obus.push(obu);
    at += obu.length;
  }
  return obus;
}

/** The positions of the bytes from `lowest` to 3 that follow two zeros. No zero is part of two pairs. */
function afterTwoZeros(data: Uint8Array, lowest: number): number[] {
  const found: number[] = [];
  for (let zero = data.indexOf(0); zero >= 0; ) {
    const third = data[zero + 2]!;
    const matches = data[zero + 1] === 0 && third >= lowest && third <= 3;
    if (matches) found.push(zero + 2);
    zero = data.indexOf(0, zero + (matches ? 2 : 1));
  }
  return found;
}

/** The parts of an OBU as a transport stream has it: behind a start code, and with emulation prevention bytes. */
export function escaped({ bytes }: Obu): ArrayLike<number>[] {
  const cuts = afterTwoZeros(bytes, 0);
  return [0, ...cuts].flatMap((from, index) => [from ? [3] : [0, 0, 1], bytes.subarray(from, cuts[index])]);
}

/** What follows a start code, without its emulation prevention bytes. */
export function unescaped(unit: Uint8Array): Uint8Array {
  const cuts = afterTwoZeros(unit, 3);
  return cuts.length ? concat([-1, ...cuts].map((cut, index) => unit.subarray(cut + 1, cuts[index]))) : unit;
}
