// Loops over rows of packets, which are the only code that runs once per packet. They touch no object, so an engine
// compiles them within the first chunks and never has cause to throw that code away.
import { SYNC_BYTE } from "../../syntax/packet.ts";

export const PACKET_SIZES = [188, 192, 204];

/** A sync byte, and an adaptation_field_control that is not the reserved one. */
export const isHeader = (bytes: Uint8Array, at: number) => bytes[at] === SYNC_BYTE && (bytes[at + 3]! & 0x30) > 0;

/** Counts the packet headers in a row from `at` on, up to `most`. */
export function countHeaders(bytes: Uint8Array, at: number, size: number, most: number): number {
  let count = 0;
  while (count < most && isHeader(bytes, at + count * size)) count++;
  return count;
}

/** Passes over the packets up to `last` that a sync byte follows, noting each PID's counter plus 16 in `seen`. */
export function skipSynced(bytes: Uint8Array, from: number, last: number, size: number, seen: Uint8Array): number {
  let at = from;
  for (; at <= last && bytes[at + size] === SYNC_BYTE; at += size) {
    seen[((bytes[at + 1]! & 31) << 8) | bytes[at + 2]!] = 16 | (bytes[at + 3]! & 15);
  }
  return at;
}

/** Counts the packets up to `last` that have this PID, only a payload, no flags, and counters that run on. */
export function countPlain(bytes: Uint8Array, from: number, last: number, size: number, pid: number): number {
  const counter = bytes[from + 3]!;
  let count = 0;
  for (let at = from; at <= last; at += size) {
    const header = ((bytes[at + 1]! & 0xdf) << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
    if (header !== ((pid << 8) | 16 | ((counter + count) & 15))) break;
    count++;
  }
  return count;
}
