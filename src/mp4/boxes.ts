import { concat, latin1Bytes } from "../bytes/bytes.ts";

/** Bytes, as an array of either kind. */
export type Bytes = ArrayLike<number>;

/** Each number as two big-endian bytes, once stored in a `Uint8Array`. */
export const shorts = (...values: number[]): number[] => values.flatMap((value) => [value >> 8, value]);

/** Each number as four big-endian bytes, once stored in a `Uint8Array`. */
export const words = (...values: number[]): number[] => values.flatMap((value) => shorts(value >> 16, value));

/** A number of up to 53 bits as eight big-endian bytes. */
export const long = (value: number): number[] => words(value / 2 ** 32, value);

export const zeros = (count: number): Bytes => new Uint8Array(count);

/** ISO/IEC 14496-12 4.2. A full box starts with a word of version and flags. */
export function box(type: string, ...parts: Bytes[]): Uint8Array<ArrayBuffer> {
  const body = concat(parts);
  return concat([words(body.length + 8), latin1Bytes(type), body]);
}
