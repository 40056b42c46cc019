import { concat } from "../../bytes/bytes.ts";
import type { PrivateFrame } from "../../stream/link.ts";
import { type Bytes, shorts } from "../boxes.ts";
import { findUnits } from "../units.ts";
import { lackingSets, type NalSyntax } from "./syntax.ts";

/** The units as decoder configuration records list them, each behind a 16-bit length. */
export const sizedUnits = (units: Uint8Array[]): Bytes => concat(units.flatMap((nal) => [shorts(nal.length), nal]));

/**
 * Makes a function that gives the NAL units of a frame's sample, without start codes, padding, delimiters and filler.
 * Parameter sets stay, and a key frame gets those that it lacks, so that decoding can start at any of them.
 */
export function nalSampler(syntax: NalSyntax): (frame: PrivateFrame) => Uint8Array[] {
  const isKept = (first: number, second: number) => {
    const type = syntax.typeOf(first, second);
    return type !== syntax.delimiterType && type !== syntax.fillerType;
  };
  return ({ data, track, key, lastUnit }) => {
    const units = findUnits(data, isKept, lastUnit);
    return key && units.length ? [...lackingSets(syntax, units, track.parameterSets!, true), ...units] : units;
  };
}
