import type { Codec } from "../core/track.ts";
import { hasStartCode } from "../syntax/pes-header.ts";
import { avcRole } from "./avc/framing.ts";
import { hevcRole } from "./hevc/framing.ts";
import { DELIMITER, PREFIX, SLICE } from "./video.ts";

/** Whether an AVC or HEVC access unit surely starts at `at`: a delimiter, then a prefix unit or a first slice. */
export function opensAccessUnit(codec: Codec, bytes: Uint8Array, at: number, end: number): boolean {
  const headerSize = codec === "avc" ? 1 : 2;
  const role = codec === "avc" ? avcRole : codec === "hevc" ? hevcRole : undefined;
  if (!role || at + 14 > end || bytes[at] || !hasStartCode(bytes, at + 1)) return false;
  const after = at + 5 + headerSize;
  const next = after + (bytes[after + 2] ? 3 : 4);
  if (role(bytes[at + 4]!, bytes[at + 5]!) !== DELIMITER || !hasStartCode(bytes, next - 3)) return false;
  const following = role(bytes[next]!, bytes[next + 1]!);
  return following === PREFIX || (following === SLICE && bytes[next + headerSize]! > 0x7f);
}
