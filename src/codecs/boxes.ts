import { concat, latin1Bytes } from "../bytes/bytes.ts";
import type { Track } from "../core/track.ts";

/** Bytes, as an array of either kind. */
export type Bytes = ArrayLike<number>;

/** Each number as `size` big-endian bytes, once stored in a `Uint8Array`. */
function bigEndian(size: number, values: number[]): number[] {
  const bytes: number[] = [];
  for (const value of values) for (let byte = size - 1; byte >= 0; byte--) bytes.push(value >> (8 * byte));
  return bytes;
}

export const shorts = (...values: number[]): number[] => bigEndian(2, values);

export const words = (...values: number[]): number[] => bigEndian(4, values);

/** A number of up to 53 bits as eight big-endian bytes. */
export const long = (value: number): number[] => words(value / 2 ** 32, value);

export const zeros = (count: number): Bytes => new Uint8Array(count);

/** ISO/IEC 14496-12 4.2. A full box starts with a word of version and flags. */
export function box(type: string, ...parts: Bytes[]): Uint8Array<ArrayBuffer> {
  const body = concat(parts);
  return concat([words(body.length + 8), latin1Bytes(type), body]);
}

/** ISO/IEC 14496-1 7.2.6. The codec string holds the object type. */
export function esds({ codecString, kind, decoderConfig }: Track): Bytes {
  const descriptor = (tag: number, ...parts: Bytes[]) => {
    const body = concat(parts);
    return concat([[tag, 0x80, 0x80, 0x80 | (body.length >> 7), body.length & 0x7f], body]);
  };
  const types = [Number.parseInt(codecString.slice(5), 16), kind === "video" ? 0x11 : 0x15];
  const decoder = descriptor(4, types, zeros(11), decoderConfig ? descriptor(5, decoderConfig) : []);
  return box("esds", zeros(4), descriptor(3, zeros(3), decoder, descriptor(6, [2])));
}
