import type { BitReader } from "../../bytes/bit-reader.ts";
import type { BitWriter } from "../../bytes/bit-writer.ts";
import { latin1, latin1Bytes } from "../../bytes/bytes.ts";

/** How one kind of descriptor is told, read and written. The body starts after the extension tag, if there is one. */
export interface Layout<Typed extends { type: string }> {
  type: Typed["type"];
  tag: number;
  extensionTag?: number;
  read(reader: BitReader): Omit<Typed, "type">;
  write(writer: BitWriter, descriptor: Typed): void;
}

/** A language code or format identifier of so many characters. */
export function readCode(reader: BitReader, length: number): string {
  return latin1(reader.bytes(length));
}

export function writeCode(writer: BitWriter, length: number, code: string): void {
  if (code.length !== length || /[\u0100-\uffff]/.test(code)) {
    throw new RangeError(`"${code}" is not a code of ${length} Latin-1 characters`);
  }
  writer.bytes(latin1Bytes(code));
}

/** The bytes after the last field, if there are any. */
export function readRest(reader: BitReader): { additionalInfo?: Uint8Array } {
  return reader.remaining ? { additionalInfo: reader.bytes(reader.remaining / 8) } : {};
}

/** One byte for each name whose flag is set. */
export function readFlaggedBytes<Name extends string>(
  reader: BitReader,
  names: readonly Name[],
  flags: readonly boolean[],
): Partial<Record<Name, number>> {
  const fields: Partial<Record<Name, number>> = {};
  for (const [i, name] of names.entries()) if (flags[i]) fields[name] = reader.bits(8);
  return fields;
}

export function readFlags(reader: BitReader, count: number): boolean[] {
  return Array.from({ length: count }, () => reader.flag());
}

/** One flag for each value, set if it is present. */
export function writePresence(writer: BitWriter, values: readonly unknown[]): BitWriter {
  for (const value of values) writer.flag(value !== undefined);
  return writer;
}

/** One byte for each value that is present. */
export function writePresent(writer: BitWriter, values: readonly (number | undefined)[]): BitWriter {
  return writer.bytes(values.filter((value) => value !== undefined));
}
