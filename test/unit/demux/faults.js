// Faults to give to the packets of a `Wrapper`.
import { readPid } from "../../../src/syntax/packet.ts";

export const pidOf = (packet) => readPid(packet, 1);

export const payloadStart = (packet) => (packet[3] & 0x20 ? 5 + packet[4] : 4);

/** A packet that is marked as scrambled, and unless it stays `clear` has an unreadable payload. */
export function scrambled(packet, clear = false) {
  const start = payloadStart(packet);
  return packet.map((byte, i) => (i === 3 ? byte | 0x80 : i < start || clear ? byte : byte ^ (i * 37 + 1)));
}
