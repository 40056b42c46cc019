import { latin1, uint16 } from "../bytes/bytes.ts";
import type { Codec } from "../core/track.ts";
import type { AudioFormat } from "./audio.ts";
import { mpegVideoStreamType } from "./mpeg-video/framing.ts";
import { CODECS } from "./tables/framing.ts";
import { findStartCode } from "./units.ts";

/** The stream type of video with start codes. Unless the bytes are `final`, it waits for a sequence's headers. */
export function videoStreamType(bytes: Uint8Array, final: boolean, rows = CODECS): number | undefined {
  const candidates = rows.flatMap(({ nal, streamTypes }) =>
    nal ? [{ nal, streamTypes, fitting: 0, hasSps: false }] : [],
  );
  const seen = new Set<number>();
  let units = 0;
  for (let at = findStartCode(bytes, 0); at >= 0 && at + 4 < bytes.length; at = findStartCode(bytes, at + 3)) {
    const first = bytes[at + 3]!;
    const second = bytes[at + 4]!;
    const mpeg = mpegVideoStreamType(seen, first);
    if (mpeg) return mpeg;
    seen.add(first);
    units++;
    for (const candidate of candidates) {
      const { nal } = candidate;
      candidate.fitting += +nal.isPlausible(first, second);
      candidate.hasSps ||= nal.typeOf(first, second) === nal.spsType;
      if (units > 2 && candidate.fitting === units && candidate.hasSps) return candidate.streamTypes[0];
    }
  }
  if (!final || units < 2) return;
  // Of two that fit equally well, the one with the longer header is less likely to fit by chance.
  const [best] = candidates.sort((a, b) => b.fitting - a.fitting || b.nal.headerSize - a.nal.headerSize);
  return best!.fitting >= 0.9 * units ? best!.streamTypes[0] : mpegVideoStreamType(seen);
}

/** The metadata format that a PES payload starts with: an ID3 tag, or a KLV key, which is a SMPTE universal label. */
export function dataCodecOf(payload: Uint8Array): Codec | undefined {
  if (latin1(payload, 0, 3) === "ID3") return "id3";
  return uint16(payload, 0) === 0x060e && uint16(payload, 2) === 0x2b34 ? "klv" : undefined;
}

/** The stream type of audio whose frames follow one another. Fewer will do if they fill bytes that are `final`. */
export function audioStreamType(bytes: Uint8Array, final: boolean, rows = CODECS): number | undefined {
  const formats = new Set(
    rows.flatMap((row) => (row.audio && !row.framer && row.streamTypes.length ? [row.audio] : [])),
  );
  for (let at = 0; at < bytes.length; at++) {
    for (const format of formats) {
      const end = endOfRun(format, bytes, at);
      if (end !== Infinity && !(final && !at && end > 0 && end + format.headerSize > bytes.length)) continue;
      const { codec } = format.describe(bytes.subarray(at), []).configuration;
      return rows.find((row) => row.codec === codec)!.streamTypes[0];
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
