import { concat } from "../../../src/bytes/bytes.ts";
import { writeDescriptor } from "../../../src/syntax/descriptors/descriptor.ts";
import { writePacket } from "../../../src/syntax/packet.ts";
import { writePesHeader } from "../../../src/syntax/pes-header.ts";
import { writePat, writePmt } from "../../../src/syntax/program-tables.ts";
import { writeSection } from "../../../src/syntax/section.ts";
import { tsVerify } from "../../../src/verify/index.ts";
import { run } from "../../support/streams.js";

export const PID = 0x100;
export const PCR_PID = 0x1f0;
export const PMT_PID = 0x1000;

/** Milliseconds as 90 kHz ticks. */
export const ms = (milliseconds) => Math.round(milliseconds * 90);

export const streamEntry = (streamType, descriptors = [], pid = PID) => ({
  pid,
  streamType,
  descriptors: descriptors.map((each) => (each.type ? writeDescriptor(each) : each)),
});

/** An ADTS frame of 1,024 samples at 48 kHz, which last 1,920 ticks. */
export function adts(size, channels = 2) {
  const frame = new Uint8Array(size).fill(0x21);
  frame.set([0xff, 0xf1, 0x4c | (channels >> 2), (channels << 6) | (size >> 11), size >> 3, (size << 5) | 31, 0xfc]);
  return frame;
}

/** The packets of one PES packet, whose header has 14 bytes with a PTS and 19 with a DTS too. */
export function pes(data, { pid = PID, streamId = 0xe0, fields = {}, ...header } = {}) {
  const bytes = concat([writePesHeader({ streamId, ...header }, data.length), data]);
  const packets = [];
  for (let at = 0; at < bytes.length; ) {
    const adaptationField = fields[packets.length];
    const end = at + (adaptationField ? 182 : 184);
    packets.push({ pid, unitStart: !at, adaptationField, payload: bytes.subarray(at, end) });
    at = end;
  }
  return packets;
}

export const audioPes = (data, header) => pes(data, { streamId: 0xc0, ...header });

export function sectionPacket(pid, tableId, body, tableIdExtension = 1, version = 0) {
  const section = { tableId, tableIdExtension, version, current: true, sectionNumber: 0, lastSectionNumber: 0, body };
  const payload = new Uint8Array(184).fill(0xff);
  payload.set([0, ...writeSection(section)]);
  return { pid, unitStart: true, payload };
}

export const patPacket = (programs = [{ number: 1, pid: PMT_PID }]) => sectionPacket(0, 0, writePat(programs));

export const pmtPacket = (streams, { pid = PMT_PID, number = 1, pcrPid = PCR_PID, version } = {}) =>
  sectionPacket(pid, 2, writePmt({ pcrPid, descriptors: [], streams }), number, version);

/** A stream of constant rate, laid out by hand: packet `n` arrives from `n × slot` to `(n + 1) × slot` milliseconds. */
export class Layout {
  #packets = new Map();

  /** By default a packet takes 1 ms, which is 1.504 Mbit/s. */
  constructor(streams, slot = 1) {
    this.streams = streams;
    this.slot = slot;
  }

  /** Puts packets from `start` on, one every `step` milliseconds. */
  put(start, packets, step = this.slot) {
    for (const [index, packet] of [packets].flat().entries()) {
      const slot = Math.round((start + index * step) / this.slot);
      if (this.#packets.has(slot)) throw new Error(`slot ${slot} is taken`);
      this.#packets.set(slot, packet);
    }
    return this;
  }

  /**
   * Fills the free slots with tables, PCRs and null packets. `pat`, `pmt` and `pcr` are a period or a list of times;
   * `clock` gives a PCR's adaptation field from its true time. A packet's `pcr: true` asks for that field too.
   */
  bytes(duration, { pat = 100, pmt = 100, pcr = 20, clock = (time) => ({ pcr: time * 27_000 }) } = {}) {
    const packets = new Map(this.#packets);
    const repeat = (when, packet) => {
      const times = when.length >= 0 ? when : Array.from({ length: duration / when + 1 }, (_, i) => i * when);
      for (const time of times) {
        let slot = Math.round(time / this.slot);
        while (packets.has(slot)) slot++;
        packets.set(slot, packet);
      }
    };
    repeat(pat, patPacket());
    repeat(pmt, pmtPacket(this.streams));
    repeat(pcr, { pid: PCR_PID, pcr: true });
    const count = Math.max(...packets.keys(), Math.round(duration / this.slot)) + 1;
    const bytes = new Uint8Array(count * 188);
    const padding = writePacket({ pid: 0x1fff, continuityCounter: 0, payload: new Uint8Array(184) });
    const counters = new Map();
    for (let slot = 0; slot < count; slot++) {
      const packet = packets.get(slot);
      if (!packet) {
        bytes.set(padding, slot * 188);
        continue;
      }
      const continuityCounter = ((counters.get(packet.pid) ?? 15) + (packet.skip ?? (packet.payload ? 1 : 0))) & 15;
      counters.set(packet.pid, continuityCounter);
      const field = packet.pcr && { adaptationField: clock((slot + 11 / 188) * this.slot) };
      bytes.set(writePacket({ continuityCounter, ...packet, ...field }), slot * 188);
    }
    return bytes;
  }
}

/** The summary, with `codes` and, for each code and buffer name, the first of its kind in `found` and `peaks`. */
export async function verify(bytes, options, stage = tsVerify) {
  const summary = (await run(bytes, stage(options))).at(-1);
  const byKey = (list, key) => Object.fromEntries([...list].reverse().map((item) => [item[key], item]));
  return {
    ...summary,
    codes: summary.violations.map(({ code }) => code).sort(),
    found: byKey(summary.violations, "code"),
    peaks: byKey(summary.buffers, "buffer"),
    omitted: summary.notChecked.map(({ check, reason }) => `${check}: ${reason}`).join("\n"),
  };
}
