import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { uint16 } from "../../bytes/bytes.ts";
import type { PesHeader } from "../../core/events.ts";
import { PACKET_SIZE, readPid } from "../../syntax/packet.ts";
import { readPesEssentials } from "../../syntax/pes-header.ts";

/** What the packets of a PID that no table lists have shown. */
export interface UnlistedPid {
  pid: number;
  /** Of its first packet. */
  offset: number;
  /** Those with a payload. */
  packets: number;
  pesPackets: number;
  streamId: number;
  /** The start of its PES payloads. */
  sample: ByteBuffer;
  firstPts?: number;
  pts?: number;
  hasPcr?: boolean;
  /** It carries a PMT, of this program. */
  programNumber?: number;
  /** Nothing is left to decide. */
  settled?: boolean;
}

/** Enough for four of the largest audio frames. */
const SAMPLE_BYTES = 1 << 14;

/** Adds a packet to what is known of its PID, and gives that. */
export function notePacket(pids: Map<number, UnlistedPid>, packet: Uint8Array, offset: number): UnlistedPid {
  const pid = readPid(packet, 1);
  const control = packet[3]!;
  const seen = pids.get(pid) ?? { pid, offset, packets: 0, pesPackets: 0, streamId: 0, sample: new ByteBuffer() };
  pids.set(pid, seen);
  const start = control & 0x20 ? packet[4]! + 5 : 4;
  seen.hasPcr ||= start > 11 && (packet[5]! & 0x10) > 0;
  if (seen.settled || !(control & 0x10) || start >= PACKET_SIZE) return seen;
  let payload = packet.subarray(start);
  seen.packets++;
  if (packet[1]! & 0x40) {
    const header: PesHeader = { streamId: payload[3]! };
    const length = readPesEssentials(payload, header, payload.length);
    const table = payload[0]! + 1;
    if (length) {
      seen.pesPackets++;
      seen.streamId = header.streamId;
      seen.pts = header.pts ?? seen.pts;
      seen.firstPts ??= header.pts;
      payload = payload.subarray(length);
    } else if (control < 0x40 && uint16(payload, table) >> 4 === 0x2b) seen.programNumber = uint16(payload, table + 3);
  }
  if (seen.pesPackets && seen.sample.length < SAMPLE_BYTES) seen.sample.append(payload);
  return seen;
}
