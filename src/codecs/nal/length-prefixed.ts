import { copy, uint16 } from "../../bytes/bytes.ts";

/** What a decoder configuration record, such as `avcC`, holds for a muxer (ISO/IEC 14496-15). */
export interface DecoderRecord {
  lengthSize: number;
  units: Uint8Array[];
}

/** Adds to `units` so many from `at` on, each behind a 16-bit length. Gives their end, which may be past the record's. */
export function readRecordUnits(record: Uint8Array, at: number, count: number, units: Uint8Array[]): number {
  let end = at;
  for (let left = count; left && end <= record.length; left--) {
    const start = end + 2;
    end = start + uint16(record, end);
    units.push(copy(record, start, end));
  }
  return end;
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
