import { BitWriter } from "../bytes/bit-writer.ts";
import { concat, uint16 } from "../bytes/bytes.ts";
import { type AdaptationField, parseAdaptationField, writeAdaptationField } from "./adaptation-field.ts";

export const PACKET_SIZE = 188;
export const PAYLOAD_SIZE = 184;
export const SYNC_BYTE = 0x47;
export const NULL_PID = 0x1fff;

/** A transport packet (H.222.0 2.4.3.2). */
export interface Packet {
  pid: number;
  continuityCounter: number;
  transportError?: boolean;
  unitStart?: boolean;
  priority?: boolean;
  scrambling?: number;
  adaptationField?: AdaptationField;
  /** A view of the packet's bytes. */
  payload?: Uint8Array;
}

/** The low 13 bits of two bytes. */
export function readPid(bytes: Uint8Array, at: number): number {
  return uint16(bytes, at) & 0x1fff;
}

/** Parses 188 bytes. Gives undefined with no sync byte, or with an adaptation field that does not fit. */
export function parsePacket(bytes: Uint8Array): Packet | undefined {
  if (bytes.length < PACKET_SIZE || bytes[0] !== SYNC_BYTE) return;
  const control = bytes[3]!;
  const packet: Packet = {
    pid: readPid(bytes, 1),
    continuityCounter: control & 15,
    transportError: bytes[1]! > 0x7f,
    unitStart: (bytes[1]! & 0x40) > 0,
    priority: (bytes[1]! & 0x20) > 0,
    scrambling: control >> 6,
  };
  if (control & 0x20) {
    packet.adaptationField = parseAdaptationField(bytes.subarray(4, PACKET_SIZE));
    if (!packet.adaptationField) return;
  }
  if (control & 0x10) packet.payload = bytes.subarray(control & 0x20 ? 5 + bytes[4]! : 4, PACKET_SIZE);
  return packet;
}

/** 188 bytes, stuffed through the adaptation field. Throws a RangeError if the contents do not fit. */
export function writePacket(packet: Packet): Uint8Array<ArrayBuffer> {
  const { adaptationField, payload = new Uint8Array(0) } = packet;
  const room = PACKET_SIZE - 4 - payload.length;
  if (room < 0) throw new RangeError(`a payload of ${payload.length} bytes does not fit in a packet`);
  const field = room || adaptationField ? writeAdaptationField(adaptationField ?? {}, room) : [];
  const header = new BitWriter()
    .bits(8, SYNC_BYTE)
    .flag(packet.transportError)
    .flag(packet.unitStart)
    .flag(packet.priority)
    .bits(13, packet.pid)
    .bits(2, packet.scrambling ?? 0)
    .flag(field.length)
    .flag(payload.length)
    .bits(4, packet.continuityCounter);
  return concat([header.finish(), field, payload]);
}
