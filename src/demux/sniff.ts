import type { AudioFormat } from "../codecs/audio.ts";
import { CODECS } from "../codecs/table.ts";
import { findStartCode } from "../codecs/units.ts";
import { SYNC_BYTE } from "../syntax/packet.ts";
import { PACK_CODE, parsePackHeader } from "../syntax/program-stream.ts";
import { countHeaders, PACKET_SIZES } from "./ts/packet-runs.ts";

const AVC = 0x1b;
const HEVC = 0x24;
const MPEG4_VISUAL = 0x10;

/** Whether five transport packets stand in a row anywhere in the bytes, or fewer fill them from the start. */
export function holdsTransportPackets(bytes: Uint8Array): boolean {
  for (let at = bytes.indexOf(SYNC_BYTE); at >= 0; at = bytes.indexOf(SYNC_BYTE, at + 1)) {
    for (const size of PACKET_SIZES) {
      const run = countHeaders(bytes, at, size, 5);
      // A run of one repeated byte fits every size.
      if ((run === 5 && bytes[at + 3] !== SYNC_BYTE) || (at <= 4 && run * size === bytes.length)) return true;
    }
  }
  return false;
}

/** Whether a pack header, and then a start code, stands anywhere in the bytes. */
export function holdsPack(bytes: Uint8Array): boolean {
  for (let at = findStartCode(bytes, 0); at >= 0; at = findStartCode(bytes, at + 3)) {
    if (bytes[at + 3] !== PACK_CODE || !parsePackHeader(bytes.subarray(at))) continue;
    if (findStartCode(bytes.subarray(at, at + 24), 12) > 0) return true;
  }
  return false;
}

/** H.264 7.4.1: slices and parameter sets, and the units whose nal_ref_idc is always 0. */
function isAvcUnit(first: number): boolean {
  const type = first & 0x9f;
  return [1, 5, 7, 8, 13, 14, 15, 19, 20].includes(type) || first === 6 || (first > 8 && first < 13);
}

/** H.265 7.4.2.2: a type that is not reserved, in the base layer. */
function isHevcUnit(first: number, second: number): boolean {
  const type = first >> 1;
  const known = type < 10 || (type > 15 && type < 22) || (type > 31 && type < 41) || type === 62 || type === 63;
  return known && !(first & 1) && second > 0 && second < 8;
}

/** The stream type of video with start codes. Unless the bytes are `final`, it waits for a sequence's headers. */
export function videoStreamType(bytes: Uint8Array, final: boolean): number | undefined {
  const seen = new Set<number>();
  let units = 0;
  let avc = 0;
  let hevc = 0;
  for (let at = findStartCode(bytes, 0); at >= 0 && at + 4 < bytes.length; at = findStartCode(bytes, at + 3)) {
    const first = bytes[at + 3]!;
    // No NAL unit starts with these codes, but one of them alone may be chance.
    if (first === 0xb6 && (seen.has(0xb6) || seen.has(0x20))) return MPEG4_VISUAL;
    if (first === 0x01 && seen.has(0x00) && seen.has(0xb5)) return 2;
    if (first === 0x01 && seen.has(0x00) && seen.has(0xb3)) return 1;
    seen.add(first);
    units++;
    avc += +isAvcUnit(first);
    hevc += +isHevcUnit(first, bytes[at + 4]!);
    if (units > 2 && hevc === units && seen.has(0x42)) return HEVC;
    if (units > 2 && avc === units && (seen.has(0x27) || seen.has(0x47) || seen.has(0x67))) return AVC;
  }
  if (!final || units < 2) return;
  if (Math.max(avc, hevc) >= 0.9 * units) return hevc >= avc ? HEVC : AVC;
  return seen.has(0x00) && seen.has(0x01) && seen.has(0x02) ? 1 : undefined;
}

/** The stream type of audio whose frames follow one another. Fewer will do if they fill bytes that are `final`. */
export function audioStreamType(bytes: Uint8Array, final: boolean): number | undefined {
  const formats = new Set(CODECS.flatMap(({ audio, streamTypes }) => (audio && streamTypes.length ? [audio] : [])));
  for (let at = 0; at < bytes.length; at++) {
    for (const format of formats) {
      const end = endOfRun(format, bytes, at);
      if (end !== Infinity && !(final && !at && end > 0 && end + format.headerSize > bytes.length)) continue;
      const { codec } = format.describe(bytes.subarray(at), []).configuration;
      return CODECS.find((row) => row.codec === codec)!.streamTypes[0];
    }
  }
  return;
}

/** Where the like frames from `start` on end, or Infinity once there are four. */
function endOfRun(format: AudioFormat, bytes: Uint8Array, start: number): number {
  let at = start;
  let signature: number | undefined;
  for (let count = 0; count < 4; count++) {
    const header = at + format.headerSize <= bytes.length ? format.header(bytes, at) : undefined;
    signature ??= header?.signature;
    if (!header || (header.continues ? !count : header.signature !== signature)) return at;
    at += header.size;
  }
  // Uncompressed silence repeats one byte, which can read as a header.
  return bytes[start + 1] === bytes[start + 2] && bytes[start] === bytes[start + 1] ? start : Infinity;
}
