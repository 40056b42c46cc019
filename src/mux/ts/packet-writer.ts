import { copy } from "../../bytes/bytes.ts";
import { NULL_PID, PACKET_SIZE, PAYLOAD_SIZE, SYNC_BYTE } from "../../syntax/packet.ts";
import { putPcr } from "../../syntax/timestamp.ts";
import type { Unit } from "../schedule/lane.ts";
import type { Interval } from "./arrange.ts";
import { type Channel, PCR_SIZE } from "./channel.ts";

/** The PCR of one slot. */
export interface ClockReference {
  /** In 27 MHz ticks. */
  value: number;
  discontinuity: boolean;
}

/**
 * Writes the packets of intervals into one buffer. Each lane's bytes are first laid behind the output, so that a
 * payload takes one `copyWithin` and no view.
 */
export class PacketWriter {
  /** The bytes that have been written and not taken. */
  length = 0;
  #packets = 0;
  #bytes = new Uint8Array(0);
  /** By PID: the counter of its next packet with a payload. */
  readonly #counters = new Uint8Array(NULL_PID + 1);

  /** Writes what has been placed. The lanes are left as they were. */
  write({ slots, clocks }: Interval, channels: Channel[], references: ClockReference[]): void {
    let at = this.length;
    this.#packets += slots.length;
    this.length += slots.length * PACKET_SIZE;
    this.#reserve(at, this.length + slots.length * PAYLOAD_SIZE);
    let staged = this.length;
    for (const channel of channels) staged = this.#stage(channel, staged);
    for (let slot = 0; slot < slots.length; slot++, at += PACKET_SIZE) {
      const channel = slots[slot];
      if (!channel) this.#writeNull(at);
      else if (slot < clocks && channel.pcr === "alone") {
        this.#writeHeader(at, channel.lane.pid, false, 0);
        this.#writeField(at, PAYLOAD_SIZE, 0, references[slot]);
      } else if (channel.sizes[channel.written] === PAYLOAD_SIZE && channel.offsets[channel.written]) {
        const run = this.#writeRun(at, channel, slots, slot) - 1;
        slot += run;
        at += run * PACKET_SIZE;
      } else this.#writePacket(at, channel, slot < clocks ? references[slot] : undefined);
    }
  }

  /** Adds null packets until so many packets have been written in all. */
  padTo(packets: number): void {
    const end = this.length + Math.max(0, packets - this.#packets) * PACKET_SIZE;
    this.#reserve(this.length, end);
    for (; this.length < end; this.length += PACKET_SIZE) this.#writeNull(this.length);
  }

  /** Hands out the first `size` bytes, in chunks of at most `chunkSize`. */
  take(size: number, chunkSize: number, emit: (chunk: Uint8Array) => void): void {
    for (let at = 0; at < size; at += chunkSize) emit(copy(this.#bytes, at, Math.min(size, at + chunkSize)));
    this.#bytes.copyWithin(0, size, this.length);
    this.length -= size;
  }

  #reserve(kept: number, size: number): void {
    if (size <= this.#bytes.length) return;
    const larger = new Uint8Array(Math.max(size, 2 * this.#bytes.length));
    larger.set(this.#bytes.subarray(0, kept));
    this.#bytes = larger;
  }

  #stage(channel: Channel, start: number): number {
    const end = start + channel.payloadSize();
    channel.written = 0;
    channel.staged = start;
    let at = start;
    for (let unit = channel.lane.head, skipped = channel.lane.sent; at < end; unit = unit!.next) {
      for (const part of [unit!.header, unit!.data]) {
        const size = Math.min(part.length - skipped, end - at);
        if (size > 0) this.#bytes.set(size === part.length ? part : part.subarray(skipped, skipped + size), at);
        at += Math.max(0, size);
        skipped = Math.max(0, skipped - part.length);
      }
    }
    return end;
  }

  /** Writes the channel's plain packets in the slots from `first` on, and gives how many there were. */
  #writeRun(start: number, channel: Channel, slots: Interval["slots"], first: number): number {
    const bytes = this.#bytes;
    const { sizes, offsets, written } = channel;
    const { pid } = channel.units[written]!;
    const counter = this.#counters[pid]!;
    let { staged } = channel;
    let run = 0;
    let at = start;
    do {
      bytes[at] = SYNC_BYTE;
      bytes[at + 1] = pid >> 8;
      bytes[at + 2] = pid;
      bytes[at + 3] = 0x10 | ((counter + run) & 15);
      bytes.copyWithin(at + 4, staged, staged + PAYLOAD_SIZE);
      staged += PAYLOAD_SIZE;
      at += PACKET_SIZE;
      run++;
    } while (slots[first + run] === channel && sizes[written + run] === PAYLOAD_SIZE && offsets[written + run]);
    this.#counters[pid] = counter + run;
    channel.written += run;
    channel.staged = staged;
    return run;
  }

  #writePacket(at: number, channel: Channel, reference: ClockReference | undefined): void {
    const index = channel.written++;
    const unit = channel.units[index]!;
    const offset = channel.offsets[index]!;
    const size = channel.sizes[index]!;
    // A counter that skips tells the next demuxer of the bytes that the last one missed.
    if (unit.afterLoss && !offset) this.#counters[unit.pid]!++;
    this.#writeHeader(at, unit.pid, !offset && unit.header.length > 0, size);
    if (size < PAYLOAD_SIZE) {
      const intra = unit.intraAt >= offset && unit.intraAt < offset + size;
      const flags = (!offset && unit.randomAccess ? 0x40 : 0) | (intra ? 0x20 : 0);
      this.#writeField(at, PAYLOAD_SIZE - size, flags, reference, offset ? undefined : unit);
    }
    this.#bytes.copyWithin(at + PACKET_SIZE - size, channel.staged, channel.staged + size);
    channel.staged += size;
  }

  #writeHeader(at: number, pid: number, unitStart: boolean, payloadSize: number): void {
    const bytes = this.#bytes;
    const counter = payloadSize ? this.#counters[pid]!++ : this.#counters[pid]! - 1;
    bytes[at] = SYNC_BYTE;
    bytes[at + 1] = (unitStart ? 0x40 : 0) | (pid >> 8);
    bytes[at + 2] = pid;
    bytes[at + 3] = (payloadSize < PAYLOAD_SIZE ? 0x20 : 0) | (payloadSize ? 0x10 : 0) | (counter & 15);
  }

  #writeField(packet: number, size: number, flags: number, reference: ClockReference | undefined, unit?: Unit): void {
    const bytes = this.#bytes;
    bytes[packet + 4] = size - 1;
    if (size === 1) return;
    let at = packet + 6;
    bytes.fill(0xff, at, packet + 4 + size);
    if (reference) {
      putPcr(bytes, at, reference.value);
      at += PCR_SIZE;
    }
    const extended = !!unit?.extension.length;
    if (extended) bytes.set(unit.extension, at);
    bytes[packet + 5] = flags | (reference?.discontinuity ? 0x80 : 0) | (reference ? 0x10 : 0) | (extended ? 1 : 0);
  }

  #writeNull(at: number): void {
    this.#writeHeader(at, NULL_PID, false, PAYLOAD_SIZE);
    this.#bytes.fill(0xff, at + 4, at + PACKET_SIZE);
  }
}
