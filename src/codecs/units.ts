import { kernel } from "../bytes/kernel.ts";

/** With its zero_byte. */
export const START_CODE = [0, 0, 0, 1];

/** Where the first start code prefix from `from` on begins, or -1. For short searches: it copies nothing. */
export function findStartCode(bytes: Uint8Array, from: number): number {
  for (let one = from + 2; one < bytes.length; one += bytes[one] ? 3 : 1) {
    if (bytes[one] === 1 && !bytes[one - 1] && !bytes[one - 2]) return one - 2;
  }
  return -1;
}

/** Where the first unit at or after `from` has its first byte, past the start code; else the length. */
export function nextUnit(data: Uint8Array, from: number): number {
  const at = findStartCode(data, from);
  return at < 0 ? data.length : at + 3;
}

/** Where the start code of the unit at `body` begins, with its zero_byte. */
export function startCodeOf(data: Uint8Array, body: number): number {
  return body - (data[body - 4] === 0 ? 4 : 3);
}

/**
 * What follows each start code of a video frame, up to the next one and without the zeros ahead of that. `wanted` is
 * asked with a unit's first two bytes. Knowing the `last` start code saves the search of that unit.
 */
export function findUnits(
  data: Uint8Array,
  wanted?: (first: number, second: number) => boolean,
  last?: number,
): Uint8Array[] {
  const units: Uint8Array[] = [];
  for (let at = last ? findStartCode(data, 0) : kernel().findStartCode(data, 0); at >= 0; ) {
    const start = at + 3;
    at = last ? (at < last ? findStartCode(data, start) : -1) : kernel().findStartCode(data, start);
    let end = at < 0 ? data.length : at;
    while (end > start && !data[end - 1]) end--;
    if (end > start && (!wanted || wanted(data[start]!, data[start + 1]!))) units.push(data.subarray(start, end));
  }
  return units;
}
