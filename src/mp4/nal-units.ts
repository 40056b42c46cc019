import { equal } from "../bytes/bytes.ts";
import { findUnits } from "../codecs/units.ts";
import type { PrivateFrame } from "../stream/link.ts";

// All but delimiters and filler.
const isKeptAvc = (first: number) => (first & 31) !== 9 && (first & 31) !== 12;
const isKeptHevc = (first: number) => first >> 1 !== 35 && first >> 1 !== 38;

/**
 * The NAL units of a frame's sample, without start codes, padding, delimiters and filler. Parameter sets stay, and
 * a key frame gets those that it lacks, so that decoding can start at any of them whatever has changed.
 */
export function nalUnitsOf({ data, track, key, lastUnit }: PrivateFrame): Uint8Array[] {
  const units = findUnits(data, track.codec === "avc" ? isKeptAvc : isKeptHevc, lastUnit);
  const sets = track.parameterSets!;
  const lacking = key && units.length && !sets.every((set) => units.some((unit) => equal(set, unit)));
  return lacking ? [...sets, ...units] : units;
}
