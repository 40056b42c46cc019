import { findStartCode } from "../codecs/units.ts";
import { SYNC_BYTE } from "../syntax/packet.ts";
import { PACK_CODE, parsePackHeader } from "../syntax/program-stream.ts";
import { countHeaders, PACKET_SIZES } from "./ts/packet-runs.ts";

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
