import { findUnits, startCodeOf } from "../units.ts";
import { DELIMITER, PREFIX, SLICE } from "../video.ts";
import type { NalSyntax } from "./syntax.ts";

/** In a frame of two field pictures, which are an access unit each: where the second starts, and the units of both. */
export function findSecondField(data: Uint8Array, { role, headerSize }: NalSyntax) {
  const units = findUnits(data);
  let sliceSeen = false;
  for (const [index, unit] of units.entries()) {
    const kind = role(unit[0]!, unit[1]!);
    const opens = kind === DELIMITER || kind === PREFIX || (kind === SLICE && unit[headerSize]! > 0x7f);
    if (sliceSeen && opens) {
      const start = startCodeOf(data, unit.byteOffset - data.byteOffset);
      return { start, first: units.slice(0, index), second: units.slice(index) };
    }
    sliceSeen ||= kind === SLICE;
  }
  return;
}
