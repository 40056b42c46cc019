import { concat } from "../../../src/bytes/bytes.ts";
import { writeTimeTable } from "../../../src/syntax/dvb-time.ts";
import { writePesHeader } from "../../../src/syntax/pes-header.ts";
import { writePackHeader, writeProgramStreamMap, writeSystemHeader } from "../../../src/syntax/program-stream.ts";
import { sectionPayloads, writeSection } from "../../../src/syntax/section.ts";
import { psVerify } from "../../../src/verify/index.ts";
import { adts, audioPes, Layout, ms, PID, pes, streamEntry, verify } from "./build.js";
import { avcUnit } from "./video.js";

// Conforming streams, each with places where a test can seed a fault.

export const AUDIO_PID = PID + 1;

/**
 * A picture and an audio frame every 40 ms, each sent 100 ms ahead. `video` and `audio` take a frame's number and give
 * what differs: the options of its unit and its PES header, its `data`, `edit` for its packets, or null for no frame.
 */
export function programme({ duration = 240, slot = 1, video, audio, unit = avcUnit, ...rest } = {}) {
  const { types = [0x1b, 0x0f], descriptors, streams, extra = [], edit = (bytes) => bytes, ...tables } = rest;
  const entries = [streamEntry(types[0], descriptors), streamEntry(types[1], [], AUDIO_PID)];
  const layout = new Layout(streams?.(entries) ?? entries, slot);
  for (let number = 0; 40 * number + 40 <= duration; number++) {
    const put = (at, changes, packetsOf) => {
      if (changes === null) return;
      const { edit = (packets) => packets, step, ...fields } = changes || {};
      layout.put(40 * number + at, edit(packetsOf({ pts: ms(100 + 40 * number), ...fields })), step);
    };
    put(Math.max(4, 2 * slot), video?.(number), ({ data, ...fields }) =>
      pes(data ?? unit({ sps: !number && {}, number, ...fields }), fields),
    );
    put(24, audio?.(number), ({ data = adts(100), ...fields }) => audioPes(data, { pid: AUDIO_PID, ...fields }));
  }
  for (const [time, packets, step] of extra) layout.put(time, packets, step);
  return edit(layout.bytes(duration, tables));
}

/** The changes for one frame only. */
export const at = (number, changes) => (each) => (each === number ? changes : undefined);

/** Changes one byte of the first packet's payload. */
export const patch =
  (index, change) =>
  ([first, ...rest]) => [{ ...first, payload: first.payload.with(index, change(first.payload[index])) }, ...rest];

const packetOf = (pid, section) => ({ pid, unitStart: true, payload: sectionPayloads(section) });

export function siPacket(pid, tableId, { extension = 1, number = 0, version = 0, body = new Uint8Array(6) } = {}) {
  const fields = { tableIdExtension: extension, sectionNumber: number, lastSectionNumber: 1 };
  return packetOf(pid, writeSection({ tableId, ...fields, version, current: true, body }));
}

/**
 * A multiplex with no media and all the tables that DVB requires. Each row of `tables` is a packet and its period or its
 * times, in milliseconds; it replaces the usual row of its name.
 */
export function dvbMultiplex(duration, tables = {}) {
  const rows = {
    nit: [siPacket(0x10, 0x40), 9000],
    sdt: [siPacket(0x11, 0x42), 1000],
    present: [siPacket(0x12, 0x4e), 1000],
    following: [siPacket(0x12, 0x4e, { number: 1 }), 1000],
    tdt: [packetOf(0x14, writeTimeTable({ utc: 1e12 })), 20_000],
  };
  const layout = new Layout([], 10);
  for (const [index, name] of Object.keys({ ...rows, ...tables }).entries()) {
    const row = tables[name] ?? rows[name];
    const [packet, when] = row[0]?.payload ? row : [rows[name][0], row];
    const times = when.length >= 0 ? when : Array.from({ length: Math.ceil(duration / when) }, (_, i) => i * when);
    // Each table has a place of its own in every second.
    for (const time of times) layout.put(time + 60 * index + 30, packet);
  }
  return layout.bytes(duration, { pat: 400, pmt: 400, pcr: 60 });
}

/** 1,800 × 50 bytes a second is one byte a tick. */
export const RATE = 1800;
export const pack = (ticks, muxRate = RATE) => writePackHeader({ scr: ticks * 300, muxRate });
export const packet = (streamId, data, pts, size) =>
  concat([writePesHeader({ streamId, pts, pstdBuffer: size && { scale: 0, size } }, data.length), data]);
export const audioPacket = (bytes, pts, size = 28) => packet(0xc0, adts(bytes), pts, size);

/** A program stream: a first pack at time 0 with the headers, and then these units. */
export function programStream(units, { types = { 192: 0x0f }, descriptors = [], ...header } = {}) {
  const streams = Object.entries(types).map(([id, streamType]) => ({ streamId: +id, streamType, descriptors }));
  const head = [
    pack(0),
    writeSystemHeader({ rateBound: RATE, audioBound: 1, videoBound: 1, streams: [], ...header }),
    writeProgramStreamMap({ version: 0, current: true, descriptors: [], streams }),
  ];
  return concat([...head, ...units]);
}

export const verifyProgramStream = (...stream) => verify(programStream(...stream), undefined, psVerify);
