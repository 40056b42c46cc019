import type { BitReader } from "../bytes/bit-reader.ts";
import { BitWriter } from "../bytes/bit-writer.ts";
import { concat } from "../bytes/bytes.ts";
import { crc32, withCrc } from "../bytes/crc.ts";
import type { Descriptor } from "../core/track.ts";
import { writeCode } from "./descriptors/layout.ts";
import { sectionSize } from "./section.ts";
import { TableReader, writeDescriptors } from "./table-fields.ts";

export const TDT = 0x70;
export const TOT = 0x73;
export const LOCAL_TIME_OFFSET_DESCRIPTOR = 0x58;

/** A whole section of DVB's time and date table or, if it has `descriptors`, of its time offset table. */
export interface TimeTable {
  /** In milliseconds since 1970. */
  utc: number;
  descriptors?: Descriptor[];
}

/** An entry of DVB's local time offset descriptor, tag 0x58. */
export interface LocalTimeOffset {
  /** An ISO 3166 code, such as `GBR`. */
  country: string;
  /** The time zone within the country, or 0. */
  region: number;
  /** How far local time is ahead of UTC. */
  minutes: number;
  /** When `nextMinutes` takes over, in milliseconds since 1970. */
  change: number | undefined;
  nextMinutes: number;
}

const DAY = 86_400;
/** The Modified Julian Date of 1 January 1970. */
const MJD_1970 = 40_587;
/** A date's 16 bits wrap on 23 April 2038. Values below this, which would be before August 1948, are from after it. */
const FIRST_MJD = 0x8000;

/** Pairs of decimal digits, each worth 60 of the next, as one number. Undefined if one is not a digit. */
export function readSexagesimal(reader: BitReader, pairs: number): number | undefined {
  let value = 0;
  for (let i = 0; i < pairs; i++) {
    const [tens, units] = [reader.bits(4), reader.bits(4)];
    value = tens > 9 || units > 9 ? NaN : value * 60 + tens * 10 + units;
  }
  return Number.isNaN(value) ? undefined : value;
}

/** An undefined value is written as all ones. */
export function writeSexagesimal(writer: BitWriter, pairs: number, value: number | undefined): BitWriter {
  if (value === undefined) return writer.ones(pairs * 8);
  if (!(value >= 0 && value < 100 * 60 ** (pairs - 1))) throw new RangeError(`${value} does not fit in a DVB time`);
  for (let i = pairs - 1; i >= 0; i--) {
    const pair = Math.floor(value / 60 ** i) % (i === pairs - 1 ? 100 : 60);
    writer.bits(4, Math.floor(pair / 10)).bits(4, pair % 10);
  }
  return writer;
}

/** A date and a time of day (EN 300 468 annex C), in milliseconds since 1970. */
export function readDvbTime(reader: BitReader): number | undefined {
  const date = reader.bits(16);
  const seconds = readSexagesimal(reader, 3);
  if (seconds === undefined) return;
  return ((date + (date < FIRST_MJD ? 0x10000 : 0) - MJD_1970) * DAY + seconds) * 1000;
}

export function writeDvbTime(writer: BitWriter, utc: number | undefined): BitWriter {
  if (utc === undefined) return writer.ones(40);
  const days = Math.floor(utc / 1000 / DAY);
  const date = days + MJD_1970;
  if (!(date >= FIRST_MJD && date < FIRST_MJD + 0x10000)) throw new RangeError(`${utc} is not from 1948 to 2128`);
  return writeSexagesimal(writer.bits(16, date & 0xffff), 3, utc / 1000 - days * DAY);
}

/** Parses a whole section with table id 0x70 or 0x73. Gives undefined for a wrong CRC too. */
export function parseTimeTable(section: Uint8Array, onTruncated?: () => void): TimeTable | undefined {
  const size = sectionSize(section);
  const offsets = section[0] === TOT;
  if (size > section.length || (offsets ? crc32(section, 0, size) : section[0] !== TDT)) return;
  const reader = new TableReader(section.subarray(3, offsets ? size - 4 : size), onTruncated);
  const utc = readDvbTime(reader);
  const rest = offsets && { descriptors: reader.descriptors(4) };
  return reader.overrun || utc === undefined ? undefined : { utc, ...rest };
}

/** A whole section with table id 0x70 or, if there are `descriptors`, 0x73. */
export function writeTimeTable({ utc, descriptors }: TimeTable): Uint8Array<ArrayBuffer> {
  const writer = writeDvbTime(new BitWriter(), utc);
  const body = (descriptors ? writeDescriptors(writer.ones(4), descriptors) : writer).finish();
  const header = new BitWriter().bits(8, descriptors ? TOT : TDT).bits(4, 0b0111);
  const section = concat([header.bits(12, body.length + (descriptors ? 4 : 0)).finish(), body]);
  return descriptors ? withCrc(section) : section;
}

/** Parses the `data` of a descriptor with tag 0x58. */
export function parseLocalTimeOffsets(data: Uint8Array, onTruncated?: () => void): LocalTimeOffset[] {
  const reader = new TableReader(data, onTruncated);
  return reader.entries(() => {
    const country = reader.code();
    const region = reader.bits(6);
    const behind = reader.after(1, 1);
    const offset = () => (behind ? -1 : 1) * (readSexagesimal(reader, 2) ?? 0) || 0;
    return { country, region, minutes: offset(), change: readDvbTime(reader), nextMinutes: offset() };
  });
}

/** The `data` of a descriptor with tag 0x58. An entry's two offsets share one sign. */
export function writeLocalTimeOffsets(offsets: readonly LocalTimeOffset[]): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter();
  for (const { country, region, minutes, change, nextMinutes } of offsets) {
    const sign = minutes < 0 || nextMinutes < 0 ? -1 : 1;
    writeCode(writer, 3, country);
    writer.bits(6, region).ones(1);
    writeSexagesimal(writer.flag(sign < 0), 2, sign * minutes);
    writeSexagesimal(writeDvbTime(writer, change), 2, sign * nextMinutes);
  }
  return writer.finish();
}
