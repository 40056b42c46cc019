import { equal } from "../bytes/bytes.ts";
import { findUnits } from "../codecs/units.ts";
import type { FrameEvent } from "../core/events.ts";

// All but delimiters and filler.
const isKeptAvc = (unit: Uint8Array) => (unit[0]! & 31) !== 9 && (unit[0]! & 31) !== 12;
const isKeptHevc = (unit: Uint8Array) => unit[0]! >> 1 !== 35 && unit[0]! >> 1 !== 38;

/**
 * The NAL units of a frame's sample, without start codes, padding, delimiters and filler. Parameter sets stay, and
 * a key frame gets those that it lacks, so that decoding can start at any of them whatever has changed.
 */
export function nalUnitsOf({ data, track, key }: FrameEvent): Uint8Array[] {
  const units = findUnits(data).filter(track.codec === "avc" ? isKeptAvc : isKeptHevc);
  const sets = track.parameterSets!;
  const lacking = key && units.length && !sets.every((set) => units.some((unit) => equal(set, unit)));
  return lacking ? [...sets, ...units] : units;
}
