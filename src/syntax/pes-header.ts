import { BitReader } from "../bytes/bit-reader.ts";
import { BitWriter } from "../bytes/bit-writer.ts";
import { uint16 } from "../bytes/bytes.ts";
import type { PesHeader } from "../core/events.ts";
import { wrap } from "../time/ticks.ts";
import { putTimestamp, readTimestamp } from "./timestamp.ts";

export const PADDING_STREAM_ID = 0xbe;

/** A PES header, and where it ends. */
export interface ParsedPesHeader {
  header: PesHeader;
  /** The bytes before the payload. */
  headerLength: number;
  /** PES_packet_length: the bytes after the first six, or 0 for a packet of any length. */
  packetLength: number;
}

/** The map, padding, private_stream_2, ECM, EMM, DSM-CC, H.222.1 type E and the directory have only six bytes. */
export function hasOptionalHeader(streamId: number): boolean {
  if (streamId < 0xc0) return streamId < 0xbc || streamId === 0xbd;
  return streamId < 0xf0 || (streamId > 0xf2 && streamId !== 0xf8 && streamId !== 0xff);
}

/** Whether a start code prefix stands at `at`. */
export function hasStartCode(bytes: Uint8Array, at = 0): boolean {
  return bytes[at] === 0 && bytes[at + 1] === 0 && bytes[at + 2] === 1;
}

/** Whether the bytes from `start` to `end` begin with a start code prefix, or with as much of one as they can hold. */
export function opensPes(bytes: Uint8Array, start: number, end: number): boolean {
  return end - start < 3 ? !bytes[start] && !bytes[end - 1] : hasStartCode(bytes, start);
}

/**
 * Parses from the start code on (H.222.0 2.4.3.6). Gives undefined for anything but a whole, valid header.
 * Stream ids below 0xBC are let through, as HLS packagers have put ID3 under 0x0D.
 */
export function parsePesHeader(bytes: Uint8Array): ParsedPesHeader | undefined {
  const header: PesHeader = { streamId: bytes[3]! };
  const headerLength = readPesHeader(bytes, header);
  return headerLength ? { header, headerLength, packetLength: uint16(bytes, 4) } : undefined;
}

/** Adds the header's optional fields to `header`, and gives its length, or 0 if it is not valid. */
export function readPesHeader(bytes: Uint8Array, header: PesHeader): number {
  const length = readPesEssentials(bytes, header, bytes.length);
  Object.assign(header, readPesDetails(bytes, length));
  return length;
}

/** Where the timestamps of a header of this length end. Some muxers write the forbidden flags 01 for a PTS alone. */
const timesEndOf = (flags: number, length: number) =>
  flags < (length < 14 ? 0x80 : 0x40) ? 9 : flags < 0xc0 ? 14 : 19;

/** As `readPesHeader`, within `size` bytes, but only the times and the scrambling, which is all that framing needs. */
export function readPesEssentials(bytes: Uint8Array, header: PesHeader, size: number): number {
  if (size < 6 || !hasStartCode(bytes)) return 0;
  if (!hasOptionalHeader(bytes[3]!)) return 6;
  const marks = bytes[6]!;
  const length = 9 + bytes[8]!;
  const timesEnd = timesEndOf(bytes[7]!, length);
  if (marks >> 6 !== 2 || !(length <= size) || timesEnd > length) return 0;
  if (timesEnd > 9) header.pts = readTimestamp(bytes, 9);
  if (timesEnd > 14) header.dts = readTimestamp(bytes, 14);
  if (marks & 0x30) header.scrambling = (marks >> 4) & 3;
  return length;
}

/** The other fields of a header of this length, if it has any. */
export function readPesDetails(bytes: Uint8Array, length: number): Partial<PesHeader> | undefined {
  const marks = bytes[6]!;
  const flags = bytes[7]!;
  if (length < 9 || !((marks & 0x0f) | (flags & 0x3f))) return;
  const header: Partial<PesHeader> = {};
  if (marks & 0x04) header.dataAlignment = true;
  if (marks & 0x08) header.priority = true;
  if (marks & 0x02) header.copyright = true;
  if (marks & 0x01) header.original = true;
  if (flags & 0x3f) {
    // The header's length still locates the payload when these flags promise more than it holds.
    const reader = new BitReader(bytes, timesEndOf(flags, length), length);
    const fields = readRareFields(reader, flags);
    if (!reader.overrun) Object.assign(header, fields);
  }
  return header;
}

/** Two leading bits, then a clock reference in 27 MHz ticks, with the markers of an ESCR or a pack's SCR. */
export function readClockReference(reader: BitReader): number {
  const base = (reader.bits(5) & 7) * 2 ** 30 + (reader.bits(16) & 0x7fff) * 2 ** 15 + (reader.bits(16) & 0x7fff);
  return base * 300 + ((reader.bits(11) >> 1) & 0x1ff);
}

/** Writes what `readClockReference` reads. */
export function writeClockReference(writer: BitWriter, leadingBits: number, reference: number): void {
  const ticks = Math.round(reference);
  const whole = Math.floor(ticks / 300);
  const base = wrap(whole);
  writer.bits(2, leadingBits).bits(3, Math.floor(base / 2 ** 30));
  writer.ones(1).bits(15, (base >>> 15) & 0x7fff);
  writer.ones(1).bits(15, base & 0x7fff);
  writer.ones(1).bits(9, ticks - whole * 300);
  writer.ones(1);
}

function readRareFields(reader: BitReader, flags: number): Partial<PesHeader> {
  const fields: Partial<PesHeader> = {};
  if (flags & 0x20) fields.escr = readClockReference(reader);
  if (flags & 0x10) fields.esRate = (reader.bits(24) >> 1) & 0x3f_ffff;
  if (flags & 0x08) fields.trickMode = { control: reader.bits(3), parameters: reader.bits(5) };
  if (flags & 0x04) fields.additionalCopyInfo = reader.bits(8) & 0x7f;
  if (flags & 0x02) fields.previousCrc = reader.bits(16);
  const more = flags & 0x01 ? reader.bits(8) : 0;
  if (more & 0x80) fields.privateData = reader.bytes(16);
  if (more & 0x40) fields.packHeader = reader.bytes(reader.bits(8));
  if (more & 0x20) {
    fields.sequenceCounter = {
      counter: reader.bits(8) & 0x7f,
      mpeg1: (reader.bits(2) & 1) > 0,
      originalStuffLength: reader.bits(6),
    };
  }
  if (more & 0x10) fields.pstdBuffer = { scale: reader.bits(3) & 1, size: reader.bits(13) };
  if (more & 0x01) fields.extension = reader.bytes(reader.bits(8) & 0x7f);
  return fields;
}

/** The header of a packet with so many payload bytes. Its length field is 0 if they do not fit in 16 bits. */
export function writePesHeader(header: PesHeader, payloadLength: number): Uint8Array<ArrayBuffer> {
  const { streamId, pts, dts } = header;
  const optional = hasOptionalHeader(streamId);
  const timesEnd = pts === undefined ? 9 : dts === undefined ? 14 : 19;
  const rare = optional ? writeRareFields(header) : undefined;
  const bytes = new Uint8Array(optional ? timesEnd + (rare ? rare.length - 1 : 0) : 6);
  if (bytes.length > 264) throw new RangeError(`a PES header of ${bytes.length} bytes exceeds 264`);
  const length = bytes.length - 6 + payloadLength;
  bytes[2] = 1;
  bytes[3] = streamId;
  if (length <= 0xffff) {
    bytes[4] = length >> 8;
    bytes[5] = length;
  }
  if (!optional) return bytes;
  const rights = (header.copyright ? 2 : 0) | (header.original ? 1 : 0);
  bytes[6] =
    0x80 | ((header.scrambling ?? 0) << 4) | (header.priority ? 8 : 0) | (header.dataAlignment ? 4 : 0) | rights;
  bytes[7] = rare?.[0] ?? 0;
  bytes[8] = bytes.length - 9;
  if (pts !== undefined) {
    const present = dts === undefined ? 2 : 3;
    bytes[7] |= present << 6;
    putTimestamp(bytes, 9, present, pts);
    if (dts !== undefined) putTimestamp(bytes, 14, 1, dts);
  }
  if (rare) bytes.set(rare.subarray(1), timesEnd);
  return bytes;
}

/** The flags of the fields after the timestamps, then those fields; undefined if there are none. */
function writeRareFields(header: PesHeader): Uint8Array | undefined {
  const { escr, esRate, trickMode, additionalCopyInfo, previousCrc } = header;
  const { privateData, packHeader, sequenceCounter, pstdBuffer, extension } = header;
  const more = privateData ?? packHeader ?? sequenceCounter ?? pstdBuffer ?? extension;
  if ((escr ?? esRate ?? trickMode ?? additionalCopyInfo ?? previousCrc ?? more) === undefined) return;
  const writer = new BitWriter().bits(2, 0);
  for (const field of [escr, esRate, trickMode, additionalCopyInfo, previousCrc, more])
    writer.flag(field !== undefined);
  if (escr !== undefined) writeClockReference(writer, 3, escr);
  if (esRate !== undefined) writer.ones(1).bits(22, esRate).ones(1);
  if (trickMode) writer.bits(3, trickMode.control).bits(5, trickMode.parameters);
  if (additionalCopyInfo !== undefined) writer.ones(1).bits(7, additionalCopyInfo);
  if (previousCrc !== undefined) writer.bits(16, previousCrc);
  if (more) writer.flag(privateData).flag(packHeader).flag(sequenceCounter).flag(pstdBuffer).ones(3).flag(extension);
  if (privateData) {
    if (privateData.length !== 16) throw new RangeError(`PES private data has 16 bytes, not ${privateData.length}`);
    writer.bytes(privateData);
  }
  if (packHeader) writer.bits(8, packHeader.length).bytes(packHeader);
  if (sequenceCounter) {
    writer.ones(1).bits(7, sequenceCounter.counter);
    writer.ones(1).flag(sequenceCounter.mpeg1).bits(6, sequenceCounter.originalStuffLength);
  }
  if (pstdBuffer) writer.bits(2, 1).bits(1, pstdBuffer.scale).bits(13, pstdBuffer.size);
  if (extension) writer.ones(1).bits(7, extension.length).bytes(extension);
  return writer.finish();
}
