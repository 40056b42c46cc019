import { equal } from "../../bytes/bytes.ts";
import { hasStartCode } from "../../syntax/pes-header.ts";
import { DELIMITER, PREFIX, SLICE } from "../video.ts";

/** What stages need to know of a codec's NAL units. `first` and `second` are the first two bytes of a unit. */
export interface NalSyntax {
  readonly headerSize: number;
  /** nal_unit_type. */
  typeOf(first: number, second: number): number;
  /** As `VideoParser.role`. */
  role(first: number, second: number): number;
  /** Whether real streams of the codec have such a header. It tells codecs apart by their bytes. */
  isPlausible(first: number, second: number): boolean;
  /** The types of the parameter sets that decoding needs, in the order that decoders need them. */
  readonly setTypes: readonly number[];
  readonly spsType: number;
  readonly seiTypes: readonly number[];
  readonly delimiterType: number;
  readonly fillerType: number;
}

export const unitType = (syntax: NalSyntax, unit: Uint8Array): number => syntax.typeOf(unit[0]!, unit[1]!);

/** The units of one nal_unit_type. */
export function unitsOfType(syntax: NalSyntax, type: number, units: readonly Uint8Array[] = []): Uint8Array[] {
  return units.filter((unit) => unitType(syntax, unit) === type);
}

/** Whether an access unit surely starts at `at`: a delimiter, then a prefix unit or a first slice. */
export function opensAccessUnit(syntax: NalSyntax | undefined, bytes: Uint8Array, at: number, end: number): boolean {
  if (!syntax || at + 14 > end || bytes[at] || !hasStartCode(bytes, at + 1)) return false;
  const { headerSize, role } = syntax;
  const after = at + 5 + headerSize;
  const next = after + (bytes[after + 2] ? 3 : 4);
  if (role(bytes[at + 4]!, bytes[at + 5]!) !== DELIMITER || !hasStartCode(bytes, next - 3)) return false;
  const following = role(bytes[next]!, bytes[next + 1]!);
  return following === PREFIX || (following === SLICE && bytes[next + headerSize]! > 0x7f);
}

/**
 * The parameter sets to put ahead of a key frame's units, so that decoding can start there. If one is lacking, that is
 * all of `sets`, because a PPS has to follow its SPS.
 *
 * Where bytes should stay as they were carried, one set of each type is enough. With `each`, every set has to be
 * there, as a decoder that seeks may hold an older set under the same id.
 */
export function lackingSets(
  syntax: NalSyntax,
  units: readonly Uint8Array[],
  sets: readonly Uint8Array[],
  each = false,
): readonly Uint8Array[] {
  const carried = (set: Uint8Array) =>
    units.some((unit) => (each ? equal(set, unit) : unitType(syntax, unit) === unitType(syntax, set)));
  return sets.every(carried) ? [] : sets;
}
