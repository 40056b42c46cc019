import { BitReader } from "../../bytes/bit-reader.ts";
import { kernel } from "../../bytes/kernel.ts";
import { readSeiMessages } from "../../codecs/sei.ts";

/** A NAL unit, or what follows an MPEG-2 start code, by its place in an access unit. */
export interface Part {
  /** Of its start code, with one zero before it if there is one. */
  start: number;
  /** Of the byte after its start code. */
  body: number;
  end: number;
  type: number;
}

/** What the codecs' parts are called. */
export interface PartTypes {
  typeOf(firstByte: number): number;
  isSlice(type: number): boolean;
  /** What an access point must hold. */
  parameterSets: number[];
  delimiter?: number;
  sei?: number;
}

export const AVC_PARTS: PartTypes = {
  typeOf: (byte) => byte & 31,
  isSlice: (type) => type === 1 || type === 2 || type === 5,
  parameterSets: [7, 8],
  delimiter: 9,
  sei: 6,
};

export const HEVC_PARTS: PartTypes = {
  typeOf: (byte) => (byte >> 1) & 63,
  isSlice: (type) => type < 32,
  parameterSets: [32, 33, 34],
  delimiter: 35,
  sei: 39,
};

export const MPEG_PARTS: PartTypes = {
  typeOf: (byte) => byte,
  isSlice: (type) => type > 0 && type < 0xb0,
  parameterSets: [0xb3],
};

/** More than the slices of any level. Those beyond it count as part of the last. */
const MAX_PARTS = 16_384;

export function findParts(data: Uint8Array, { typeOf }: PartTypes): Part[] {
  const parts: Part[] = [];
  for (let at = kernel().findStartCode(data, 0); at >= 0; at = kernel().findStartCode(data, at + 3)) {
    if (parts.length === MAX_PARTS || at + 3 === data.length) continue;
    const last = parts.at(-1);
    const start = data[at - 1] === 0 && at - 1 !== last?.body ? at - 1 : at;
    if (last) last.end = start;
    parts.push({ start, body: at + 3, end: data.length, type: typeOf(data[at + 3]!) });
  }
  return parts;
}

/** False only for a slice that is surely not intra-coded. */
export function mayBeIntra(data: Uint8Array, { body, end, type }: Part, types: PartTypes, key: boolean): boolean {
  // H.262 6.2.4: intra_slice_flag and intra_slice.
  if (types === MPEG_PARTS) return key || (data[body + 1]! & 6) === 6;
  const reader = new BitReader(data, body + (types === AVC_PARTS ? 1 : 2), end, true);
  if (types === AVC_PARTS) {
    reader.unsigned();
    return [2, 4, 7, 9].includes(reader.unsigned());
  }
  // In later segments of a picture, the type stands behind an address whose size takes all of the SPS to know.
  if (type > 15 || !reader.flag()) return true;
  reader.unsigned();
  return reader.unsigned() >= 2;
}

/** The payloads of an access unit's buffering period and picture timing messages. */
export function findHrdMessages(data: Uint8Array, parts: Part[], types: PartTypes) {
  const messages: { period?: BitReader; timing?: BitReader } = {};
  for (const { type, body, end } of parts) {
    if (type !== types.sei) continue;
    readSeiMessages(data, body + (types === AVC_PARTS ? 1 : 2), end, (kind, payload) => {
      if (kind < 2) messages[kind ? "timing" : "period"] = payload;
    });
  }
  return messages;
}
