import { concat, equal } from "../bytes/bytes.ts";
import { lackingSets } from "../codecs/nal/syntax.ts";
import { framingOf } from "../codecs/tables/framing.ts";
import { findStartCode, findUnits, START_CODE } from "../codecs/units.ts";
import type { FrameEvent, PacketBatch } from "../core/events.ts";
import { Packetizer } from "../demux/ts/packetizer.ts";
import { PAYLOAD_SIZE, parsePacket, readPid, SYNC_BYTE, writePacket } from "../syntax/packet.ts";
import { parsePesHeader, writePesHeader } from "../syntax/pes-header.ts";
import { sectionPayloads } from "../syntax/section.ts";
import { wrap } from "../time/ticks.ts";

/** A section of the PAT or a PMT. A later one with the same `name` replaces it. */
export interface Table {
  name: string;
  pid: number;
  offset: number;
  bytes: Uint8Array;
}

/** The tables in force at `offset`, PAT first: of those seen near it the last before, else the first after. */
export function tablesAt(offset: number, near: readonly Table[], fallback: readonly Table[] = []): Table[] {
  const before = near.filter((table) => table.offset < offset);
  const after = near.filter((table) => table.offset >= offset).reverse();
  const byName = new Map([...fallback, ...after, ...before].map((table) => [table.name, table]));
  return [...byName.values()].sort((a, b) => a.pid - b.pid);
}

function packetsOf(pid: number, unit: Uint8Array): Uint8Array[] {
  return Array.from({ length: Math.ceil(unit.length / PAYLOAD_SIZE) }, (_, index) => {
    const payload = unit.subarray(index * PAYLOAD_SIZE, (index + 1) * PAYLOAD_SIZE);
    return writePacket({ pid, unitStart: !index, continuityCounter: index & 15, payload });
  });
}

export function tablePackets(tables: readonly Table[]): Uint8Array[] {
  return tables.flatMap(({ pid, bytes }) => packetsOf(pid, sectionPayloads(bytes)));
}

/** Packets with the parameter sets that a key frame lacks, as some streams carry them only at their start. */
export function parameterSetPackets({ track, data }: FrameEvent, known: Uint8Array[] | undefined): Uint8Array[] {
  const sets = track.parameterSets?.length ? track.parameterSets : known;
  const syntax = framingOf(track)?.nal;
  if (!syntax || !sets || !lackingSets(syntax, findUnits(data), sets).length) return [];
  const payload = concat(sets.flatMap((set) => [START_CODE, set]));
  return packetsOf(track.pid, concat([writePesHeader({ streamId: 0xe0 }, payload.length), payload]));
}

/**
 * A key frame's PES packet may open with the last slices of the picture before. This overwrites them, in bytes that
 * start with that packet, so that no demuxer gives them the key frame's timestamp.
 */
export function blankEarlierSlices(bytes: Uint8Array, { track, pts, data }: FrameEvent): void {
  const payloads: Uint8Array[] = [];
  for (const packet of packetsIn(bytes)) {
    const { payload, unitStart } = (readPid(packet, 1) === track.pid && parsePacket(packet)) || {};
    if (unitStart && payloads.length) break;
    if (payload) payloads.push(payload);
  }
  const pes = concat(payloads);
  const parsed = parsePesHeader(pes);
  if (track.kind !== "video" || parsed?.header.pts !== wrap(pts)) return;
  const opening = data.subarray(findStartCode(data, 0)).subarray(0, 16);
  let start = findStartCode(pes, parsed.headerLength);
  while (start >= 0 && !equal(opening, pes, start, start + opening.length)) start = findStartCode(pes, start + 3);
  // The zeros before its start code stay.
  while (start > 0 && !pes[start - 1]) start--;
  let at = 0;
  for (const payload of payloads) {
    payload.fill(0xff, Math.max(0, parsed.headerLength - at), Math.max(0, start - at));
    at += payload.length;
  }
}

/** Views of the packets in bytes that start with one. */
function packetsIn(bytes: Uint8Array): Uint8Array[] {
  const batches: PacketBatch[] = [];
  new Packetizer({}, (batch) => batches.push(batch)).push(bytes.subarray(bytes[0] === SYNC_BYTE ? 0 : 4));
  return batches.flatMap((batch) => [...batch]);
}

/** By PID: the header byte that holds the continuity counter, of the first packet with a payload. */
function firstCounters(bytes: Uint8Array): Map<number, number> {
  const counters = new Map<number, number>();
  for (const packet of packetsIn(bytes)) {
    const pid = readPid(packet, 1);
    if (packet[3]! & 0x10 && !counters.has(pid)) counters.set(pid, packet[3]!);
  }
  return counters;
}

/** Whether `following` has a packet on each of these packets' PIDs. */
export function continues(packets: Uint8Array[], following: Uint8Array): boolean {
  const counters = firstCounters(following);
  return packets.every((packet) => counters.has(readPid(packet, 1)));
}

/** The packets and then `following`, in its packet size, with continuity counters that lead up to its own. */
export function joinLeadIn(packets: Uint8Array[], following: Uint8Array, packetSize: number): Uint8Array<ArrayBuffer> {
  const prefix = packetSize === 192 ? 4 : 0;
  const counters = firstCounters(following);
  const joined = new Uint8Array(packets.length * packetSize + following.length);
  joined.set(following, packets.length * packetSize);
  for (const [index, packet] of [...packets.entries()].reverse()) {
    const pid = readPid(packet, 1);
    const counter = ((counters.get(pid) ?? 0) - 1) & 15;
    const at = index * packetSize + prefix;
    counters.set(pid, counter);
    joined.set(following.subarray(0, prefix), at - prefix);
    joined.set(packet, at);
    joined[at + 3] = (packet[3]! & 0xf0) | counter;
  }
  return joined;
}
