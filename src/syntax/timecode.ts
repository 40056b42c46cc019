import type { Timecode } from "../core/temi-events.ts";

/** The label of a frame. */
export interface TimecodeFields {
  hours: number;
  minutes: number;
  seconds: number;
  frames: number;
  /** Only the short form has a sign. */
  negative?: boolean;
}

/** In the long form: where each field's 16 bits end, and how many of them its tens take. */
const LONG_FIELDS = [
  ["frames", 48n, 2],
  ["seconds", 32n, 3],
  ["minutes", 16n, 3],
  ["hours", 0n, 2],
] as const;
const LONG_DROP_FLAG = 0x20_0000_0000_0000n;

/** Unpacks the binary short form (RFC 5484 6.1) or the decimal long form (6.2), whose bit 0 is carried first. */
export function parseTimecode({ long, value }: Pick<Timecode, "long" | "value">): TimecodeFields {
  if (!long) {
    const bits = Number(value);
    const fields = {
      hours: (bits >> 18) & 31,
      minutes: (bits >> 12) & 63,
      seconds: (bits >> 6) & 63,
      frames: bits & 63,
    };
    return bits >> 23 ? { ...fields, negative: true } : fields;
  }
  const fields = { hours: 0, minutes: 0, seconds: 0, frames: 0 };
  for (const [name, shift, tensBits] of LONG_FIELDS) {
    const bits = Number((value >> shift) & 0xffffn);
    fields[name] = ((bits & 0xff) >> (8 - tensBits)) * 10 + (bits >> 12);
  }
  return fields;
}

/** The `value` of a time code. Throws a RangeError for a label that the form cannot hold. */
export function writeTimecode(fields: TimecodeFields, { long, drop }: Pick<Timecode, "long" | "drop">): bigint {
  const { hours, minutes, seconds, frames, negative } = fields;
  const limits = [24, 60, 60, long ? 40 : 64];
  const fits = [hours, minutes, seconds, frames].every((part, i) => part >= 0 && part < limits[i]! && !(part % 1));
  if (!fits || (long && negative)) {
    throw new RangeError(`${JSON.stringify(fields)} does not fit in a ${long ? "long" : "short"} time code`);
  }
  if (!long) return BigInt((negative ? 1 << 23 : 0) | (hours << 18) | (minutes << 12) | (seconds << 6) | frames);
  let value = drop ? LONG_DROP_FLAG : 0n;
  for (const [name, shift, tensBits] of LONG_FIELDS) {
    value |= BigInt(((fields[name] % 10) << 12) | (Math.floor(fields[name] / 10) << (8 - tensBits))) << shift;
  }
  return value;
}
