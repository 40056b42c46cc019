import { BitReader } from "../bytes/bit-reader.ts";

/** Calls `found` for each message of an SEI NAL unit, whose messages begin at `start`, with a reader at its payload. */
export function readSeiMessages(
  bytes: Uint8Array,
  start: number,
  end: number,
  found: (type: number, payload: BitReader, size: number) => void,
): void {
  const reader = new BitReader(bytes, start, end, true);
  while (reader.remaining > 16) {
    const type = readLongNumber(reader);
    const size = readLongNumber(reader);
    if (size * 8 > reader.remaining) return;
    found(type, reader.fork(), size);
    // The last message, which is often the only one, need not be passed over.
    if (size * 8 + 16 >= reader.remaining) return;
    reader.skip(size * 8);
  }
}

/** A sum of bytes that ends with the first below 255. */
export function readLongNumber(reader: BitReader): number {
  let sum = 0;
  for (let byte = 255; byte === 255; sum += byte) byte = reader.bits(8);
  return sum;
}
