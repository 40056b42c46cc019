import { copy, uint16 } from "../../bytes/bytes.ts";

/** What an `avcC` or `hvcC` record holds for a muxer (ISO/IEC 14496-15 5.3.3.1, 8.3.3.1). */
export interface DecoderRecord {
  lengthSize: number;
  units: Uint8Array[];
}

/** Gives undefined for a record that is cut short or of another version. */
export function parseDecoderRecord(record: Uint8Array, hevc: boolean): DecoderRecord | undefined {
  const units: Uint8Array[] = [];
  let at = hevc ? 23 : 6;
  const readUnits = (count: number) => {
    for (let left = count; left && at <= record.length; left--) {
      const start = at + 2;
      at = start + uint16(record, at);
      units.push(copy(record, start, at));
    }
  };
  if (hevc) {
    for (let arrays = record[22]; arrays; arrays--) {
      at += 3;
      readUnits(uint16(record, at - 2));
    }
  } else {
    readUnits(record[5]! & 31);
    readUnits(record[at++] ?? 0);
  }
  return record[0] === 1 && at <= record.length ? { lengthSize: (record[hevc ? 21 : 4]! & 3) + 1, units } : undefined;
}

/** The units behind four-byte start codes, or undefined if lengths of this size do not span the data exactly. */
export function toAnnexB(data: Uint8Array, lengthSize: number): Uint8Array | undefined {
  const lengthAt = (at: number) => {
    let length = 0;
    for (let i = 0; i < lengthSize; i++) length = length * 256 + data[at + i]!;
    return length;
  };
  let count = 0;
  let end = 0;
  for (; end < data.length; count++) end += lengthSize + lengthAt(end);
  if (end !== data.length) return;
  const stream = new Uint8Array(data.length + count * (4 - lengthSize));
  for (let at = 0, to = 0; at < end; ) {
    const length = lengthAt(at);
    at += lengthSize + length;
    stream[to + 3] = 1;
    stream.set(data.subarray(at - length, at), to + 4);
    to += 4 + length;
  }
  return stream;
}
