import { avcRole, parseAvcPps } from "../codecs/avc/framing.ts";
import { parseAvcSps } from "../codecs/avc/sps.ts";
import { hevcRole, parseHevcPps } from "../codecs/hevc/framing.ts";
import { parseHevcSps } from "../codecs/hevc/sps.ts";
import { PPS, SPS, VPS } from "../codecs/nal-state.ts";
import { findStartCode } from "../codecs/units.ts";
import { SLICE } from "../codecs/video.ts";
import type { Codec } from "../core/track.ts";

/** What the muxers need to know of the NAL units of AVC or HEVC. */
export interface NalSyntax {
  role(first: number, second: number): number;
  /** The kinds of parameter set that decoding needs. */
  setKinds: number[];
  setKind(first: number): number | undefined;
  setId(nal: Uint8Array, kind: number): number | undefined;
  /** The slice is of an IDR picture, or in HEVC of any random access picture. */
  isKey(first: number): boolean;
  /** A delimiter that allows any slice type, from its zero_byte on, for a slice with this second byte. */
  delimiter(second: number): number[];
}

const AVC: NalSyntax = {
  role: avcRole,
  setKinds: [SPS, PPS],
  setKind: (first) => ((first & 31) === 7 ? SPS : (first & 31) === 8 ? PPS : undefined),
  setId: (nal, kind) => (kind === SPS ? parseAvcSps(nal) : parseAvcPps(nal))?.id,
  isKey: (first) => (first & 31) === 5,
  delimiter: () => [0, 0, 0, 1, 0x09, 0xf0],
};

const HEVC: NalSyntax = {
  role: hevcRole,
  setKinds: [VPS, SPS, PPS],
  setKind: (first) => (first === 64 ? VPS : first === 66 ? SPS : first === 68 ? PPS : undefined),
  setId: (nal, kind) => (kind === VPS ? nal[2]! >> 4 : (kind === SPS ? parseHevcSps(nal) : parseHevcPps(nal))?.id),
  isKey: (first) => first >> 1 > 15 && first >> 1 < 24,
  // H.265 7.4.2.2: it has the TemporalId of its access unit.
  delimiter: (second) => [0, 0, 0, 1, 0x46, second & 7 || 1, 0x50],
};

export function nalSyntax(codec: Codec): NalSyntax | undefined {
  return codec === "avc" ? AVC : codec === "hevc" ? HEVC : undefined;
}

/** Where the first unit at or after `from` has its first byte, past the start code; else the length. */
export function nextUnit(data: Uint8Array, from: number): number {
  const at = findStartCode(data, from);
  return at < 0 ? data.length : at + 3;
}

/** Where the start code of the unit at `body` begins, with its zero_byte. */
export function startCodeOf(data: Uint8Array, body: number): number {
  return body - (data[body - 4] === 0 ? 4 : 3);
}

/** The units ahead of the first slice, without start codes, and that slice's first byte (or the length). */
export function readLeadingUnits(data: Uint8Array, syntax: NalSyntax): { units: Uint8Array[]; slice: number } {
  const units: Uint8Array[] = [];
  let body = nextUnit(data, 0);
  while (body < data.length && syntax.role(data[body]!, data[body + 1]!) !== SLICE) {
    const next = nextUnit(data, body);
    let end = next < data.length ? next - 3 : next;
    while (end > body && !data[end - 1]) end--;
    if (end > body) units.push(data.subarray(body, end));
    body = next;
  }
  return { units, slice: body };
}
