import { BitReader } from "../bytes/bit-reader.ts";
import { BitWriter } from "../bytes/bit-writer.ts";
import { concat, uint16 } from "../bytes/bytes.ts";
import { crc32, withCrc } from "../bytes/crc.ts";
import type { PesHeader } from "../core/events.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";
import { hasStartCode, type ParsedPesHeader, readClockReference, writeClockReference } from "./pes-header.ts";
import { putTimestamp, readTimestamp } from "./timestamp.ts";

// The byte after the start code prefix (H.222.0 2.5.3, Table 2-18).
export const END_CODE = 0xb9;
export const PACK_CODE = 0xba;
export const SYSTEM_HEADER_CODE = 0xbb;
export const MAP_STREAM_ID = 0xbc;
export const PRIVATE_STREAM_ID = 0xbd;
export { PADDING_STREAM_ID } from "./pes-header.ts";

/** A pack header (H.222.0 2.5.3.3, ISO/IEC 11172-1 2.4.3.2). */
export interface PackHeader {
  /** The system clock reference in 27 MHz ticks. MPEG-1 carries it to the nearest 300. */
  scr: number;
  /** In units of 50 bytes per second. */
  muxRate: number;
  /** The 12-byte header of MPEG-1, whose packets have MPEG-1 headers too. */
  mpeg1?: boolean;
  /** MPEG-2: up to 7 stuffing bytes. */
  stuffing?: number;
}

/** A system header (H.222.0 2.5.3.5). */
export interface SystemHeader {
  /** No pack's `muxRate` is higher. */
  rateBound: number;
  audioBound: number;
  videoBound: number;
  fixedRate: boolean;
  /** The CSPS flag: the stream keeps the limits of 2.7.9. */
  constrained: boolean;
  audioLock: boolean;
  videoLock: boolean;
  packetRateRestriction: boolean;
  /**
   * P-STD buffer bounds, in units of 128 bytes (scale 0) or 1,024 bytes (scale 1). Stream id 0xB8 stands for all
   * audio, 0xB9 for all video, and 0xB7 for stream id 0xFD with `streamIdExtension`.
   */
  streams: { streamId: number; streamIdExtension?: number; scale: number; size: number }[];
}

/** A program stream map (H.222.0 2.5.4.1). */
export interface ProgramStreamMap {
  version: number;
  /** False for a map that does not apply yet. */
  current: boolean;
  descriptors: Descriptor[];
  streams: { streamType: number; streamId: number; descriptors: Descriptor[] }[];
}

/** The bytes that a pack header takes. */
export function packHeaderSize(header: PackHeader): number {
  return header.mpeg1 ? 12 : 14 + (header.stuffing ?? 0);
}

/** Parses from the start code on. Gives undefined for a header that is cut short or lacks its marker bits. */
export function parsePackHeader(bytes: Uint8Array): PackHeader | undefined {
  if (bytes.length < 12 || !hasStartCode(bytes) || bytes[3] !== PACK_CODE) return;
  if ((bytes[4]! & 0xf1) === 0x21 && bytes[6]! & bytes[8]! & 1) {
    const muxRate = (new BitReader(bytes, 9).bits(24) >> 1) & 0x3f_ffff;
    return { scr: readTimestamp(bytes, 4) * 300, muxRate, mpeg1: true };
  }
  if (bytes.length < 14 || bytes[4]! >> 6 !== 1 || !(bytes[4]! & bytes[6]! & bytes[8]! & 4)) return;
  const reader = new BitReader(bytes, 4);
  const header: PackHeader = { scr: readClockReference(reader), muxRate: reader.bits(22) };
  if (bytes[13]! & 7) header.stuffing = bytes[13]! & 7;
  return header;
}

/** The header with its stuffing. Throws a RangeError if a field does not fit. */
export function writePackHeader({ scr, muxRate, mpeg1, stuffing = 0 }: PackHeader): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().bits(24, 1).bits(8, PACK_CODE);
  if (mpeg1) {
    writer.bytes(timestampBytes(2, scr / 300));
    return writer.ones(1).bits(22, muxRate).ones(1).finish();
  }
  writeClockReference(writer, 1, scr);
  return writer.bits(22, muxRate).ones(7).bits(3, stuffing).bytes(Array(stuffing).fill(0xff)).finish();
}

/** Parses from the start code on. Gives undefined for a header that is cut short. */
export function parseSystemHeader(bytes: Uint8Array): SystemHeader | undefined {
  const size = packetSize(bytes, SYSTEM_HEADER_CODE);
  if (size < 12) return;
  const reader = new BitReader(bytes, 6, size);
  const header: SystemHeader = {
    rateBound: (reader.bits(24) >> 1) & 0x3f_ffff,
    audioBound: reader.bits(6),
    fixedRate: reader.flag(),
    constrained: reader.flag(),
    audioLock: reader.flag(),
    videoLock: reader.flag(),
    videoBound: reader.bits(6) & 31,
    packetRateRestriction: reader.bits(8) > 0x7f,
    streams: [],
  };
  for (let streamId = reader.bits(8); streamId > 0x7f; streamId = reader.bits(8)) {
    const extension = streamId === 0xb7 && { streamIdExtension: (reader.bits(24) >> 8) & 0x7f };
    const stream = { streamId, ...extension, scale: reader.bits(3) & 1, size: reader.bits(13) };
    if (!reader.overrun) header.streams.push(stream);
  }
  return header;
}

/** Throws a RangeError if a field does not fit. */
export function writeSystemHeader(header: SystemHeader): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter().ones(1).bits(22, header.rateBound).ones(1).bits(6, header.audioBound);
  writer.flag(header.fixedRate).flag(header.constrained).flag(header.audioLock).flag(header.videoLock);
  writer.ones(1).bits(5, header.videoBound).flag(header.packetRateRestriction).ones(7);
  for (const { streamId, streamIdExtension = 0, scale, size } of header.streams) {
    writer.bits(8, streamId);
    if (streamId === 0xb7) writer.ones(2).bits(7, 0).bits(7, streamIdExtension).bits(8, 0xb6);
    writer.ones(2).bits(1, scale).bits(13, size);
  }
  const body = writer.finish();
  return packetStart(SYSTEM_HEADER_CODE, body.length).bytes(body).finish();
}

/** Parses from the start code on, as far as the map is whole. Cameras often get its CRC wrong: see `hasRightCrc`. */
export function parseProgramStreamMap(
  bytes: Uint8Array,
  onTruncatedDescriptor?: (tag: number) => void,
): ProgramStreamMap | undefined {
  const size = packetSize(bytes, MAP_STREAM_ID);
  let at = 0;
  const loopAt = (start: number, end: number) => {
    at = start + 2 + uint16(bytes, start);
    return parseDescriptorLoop(bytes.subarray(start + 2, Math.min(at, end)), onTruncatedDescriptor);
  };
  if (12 + uint16(bytes, 8) > size) return;
  const descriptors = loopAt(8, size);
  const map: ProgramStreamMap = { version: bytes[6]! & 31, current: bytes[6]! > 0x7f, descriptors, streams: [] };
  const end = Math.min(at + 2 + uint16(bytes, at), size);
  for (at += 2; at + 4 <= end; ) {
    map.streams.push({ streamType: bytes[at]!, streamId: bytes[at + 1]!, descriptors: loopAt(at + 2, end) });
  }
  return map;
}

/** Whether the bytes start with a whole program stream map whose CRC is right. */
export function hasRightCrc(bytes: Uint8Array): boolean {
  return crc32(bytes, 0, packetSize(bytes, MAP_STREAM_ID)) === 0;
}

/** The map with its CRC. Throws a RangeError past 1,024 bytes. */
export function writeProgramStreamMap(map: ProgramStreamMap): Uint8Array<ArrayBuffer> {
  const sized = (loop: Uint8Array) => new BitWriter().bits(16, loop.length).bytes(loop).finish();
  const streams = map.streams.flatMap(({ streamType, streamId, descriptors }) => [
    new BitWriter().bits(8, streamType).bits(8, streamId).finish(),
    sized(writeDescriptorLoop(descriptors)),
  ]);
  const loops = concat([sized(writeDescriptorLoop(map.descriptors)), sized(concat(streams))]);
  if (loops.length > 1012) throw new RangeError(`a program stream map of ${loops.length + 12} bytes exceeds 1024`);
  const writer = packetStart(MAP_STREAM_ID, loops.length + 6);
  return withCrc(writer.flag(map.current).ones(2).bits(5, map.version).ones(8).bytes(loops).finish());
}

/**
 * Parses the header of an MPEG-1 audio, video or private_stream_1 packet from the start code on (ISO/IEC 11172-1
 * 2.4.3.3). Gives undefined for anything else, an MPEG-2 header included.
 */
export function parseMpeg1PacketHeader(bytes: Uint8Array): ParsedPesHeader | undefined {
  if (!hasStartCode(bytes) || bytes[3]! < MAP_STREAM_ID) return;
  const header: PesHeader = { streamId: bytes[3]! };
  let at = 6;
  while (bytes[at] === 0xff) at++;
  if (bytes[at]! >> 6 === 1) {
    header.pstdBuffer = { scale: (bytes[at]! >> 5) & 1, size: uint16(bytes, at) & 0x1fff };
    at += 2;
  }
  const prefix = bytes[at]! >> 4;
  const headerLength = at + (prefix === 2 ? 5 : prefix === 3 ? 10 : bytes[at] === 0x0f ? 1 : Infinity);
  if (headerLength > bytes.length) return;
  if (prefix) header.pts = readTimestamp(bytes, at);
  if (prefix === 3) header.dts = readTimestamp(bytes, at + 5);
  return { header, headerLength, packetLength: uint16(bytes, 4) };
}

/** The header of an MPEG-1 packet with so many payload bytes. Throws a RangeError if they do not fit. */
export function writeMpeg1PacketHeader(
  { streamId, pts, dts, pstdBuffer }: Pick<PesHeader, "streamId" | "pts" | "dts" | "pstdBuffer">,
  payloadLength: number,
): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter();
  if (pstdBuffer) writer.bits(2, 1).bits(1, pstdBuffer.scale).bits(13, pstdBuffer.size);
  if (pts === undefined) writer.bits(8, 0x0f);
  else if (dts === undefined) writer.bytes(timestampBytes(2, pts));
  else writer.bytes(timestampBytes(3, pts)).bytes(timestampBytes(1, dts));
  const fields = writer.finish();
  return concat([packetStart(streamId, fields.length + payloadLength).finish(), fields]);
}

/** The size of the packet that starts with this code, or 0 if it is another or is cut short. */
function packetSize(bytes: Uint8Array, code: number): number {
  const size = 6 + uint16(bytes, 4);
  return hasStartCode(bytes) && bytes[3] === code && size <= bytes.length ? size : 0;
}

function packetStart(code: number, length: number): BitWriter {
  return new BitWriter().bits(24, 1).bits(8, code).bits(16, length);
}

function timestampBytes(prefix: number, time: number): Uint8Array {
  const bytes = new Uint8Array(5);
  putTimestamp(bytes, 0, prefix, time);
  return bytes;
}
