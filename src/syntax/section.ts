import { BitWriter } from "../bytes/bit-writer.ts";
import { uint16 } from "../bytes/bytes.ts";
import { crc32, withCrc } from "../bytes/crc.ts";
import { PAYLOAD_SIZE } from "./packet.ts";

/** A section in the long form, which has a version and a CRC (H.222.0 2.4.4.10). */
export interface Section {
  tableId: number;
  /** The transport stream id of a PAT, the program number of a PMT, and so on. */
  tableIdExtension: number;
  version: number;
  /** False for a table that does not apply yet. */
  current: boolean;
  sectionNumber: number;
  lastSectionNumber: number;
  /** What stands between the header and the CRC. */
  body: Uint8Array;
}

export const SPLICE_TABLE_ID = 0xfc;
const TIME_OFFSET_TABLE_ID = 0x73;

/** Whether the section at `at` ends in a CRC. SCTE-35 and DVB's time offset table have one in the short form. */
export function hasCrc(bytes: Uint8Array, at = 0): boolean {
  return bytes[at + 1]! > 0x7f || bytes[at] === SPLICE_TABLE_ID || bytes[at] === TIME_OFFSET_TABLE_ID;
}

/** The size of the section that starts at `at`, from its first three bytes. */
export function sectionSize(bytes: Uint8Array, at = 0): number {
  return 3 + (uint16(bytes, at + 1) & 0xfff);
}

/** Gives undefined for a short-form or truncated section, or a wrong CRC. */
export function parseSection(bytes: Uint8Array): Section | undefined {
  const size = sectionSize(bytes);
  if (size < 12 || size > bytes.length || bytes[1]! < 0x80 || crc32(bytes, 0, size)) return;
  return {
    tableId: bytes[0]!,
    tableIdExtension: uint16(bytes, 3),
    version: (bytes[5]! >> 1) & 31,
    current: (bytes[5]! & 1) > 0,
    sectionNumber: bytes[6]!,
    lastSectionNumber: bytes[7]!,
    body: bytes.subarray(8, size - 4),
  };
}

/** The section with its CRC. Throws a RangeError past 1,024 bytes (table ids up to 3) or 4,096. */
export function writeSection(section: Section): Uint8Array<ArrayBuffer> {
  const { tableId, body } = section;
  const limit = tableId <= 3 ? 1024 : 4096;
  if (body.length + 12 > limit) throw new RangeError(`a section of ${body.length + 12} bytes exceeds ${limit}`);
  // DVB's tables set the bit that is zero in PSI (reserved_future_use).
  const writer = new BitWriter().bits(8, tableId).bits(4, tableId >= 0x40 && tableId < 0x80 ? 0b1111 : 0b1011);
  writer.bits(12, body.length + 9).bits(16, section.tableIdExtension);
  writer.ones(2).bits(5, section.version).flag(section.current);
  return withCrc(writer.bits(8, section.sectionNumber).bits(8, section.lastSectionNumber).bytes(body).finish());
}

/** The payloads of a section's packets: its pointer field, the section, and stuffing (H.222.0 2.4.4.1). */
export function sectionPayloads(section: Uint8Array): Uint8Array {
  const payloads = new Uint8Array(Math.ceil((section.length + 1) / PAYLOAD_SIZE) * PAYLOAD_SIZE).fill(0xff, 1);
  payloads.set(section, 1);
  return payloads;
}
