// Wraps frames in transport packets in whatever odd way a test asks for. It shares no code with the muxer.
import { readFileSync } from "node:fs";
import { concat } from "../../src/bytes/bytes.ts";
import { tsDemux } from "../../src/demux/ts/ts-demux.ts";
import { writePacket } from "../../src/syntax/packet.ts";
import { writePesHeader } from "../../src/syntax/pes-header.ts";
import { writePat, writePmt } from "../../src/syntax/program-tables.ts";
import { writeSection } from "../../src/syntax/section.ts";
import { framesOf, listening, run } from "./streams.js";

export const PMT_PID = 0x1000;

export const fixture = (name) => new Uint8Array(readFileSync(new URL(`../fixtures/${name}.m2t`, import.meta.url)));

/** The events, frames and diagnostic codes of some bytes, or of a list of chunks or packets. */
export async function demux(input, options) {
  const { options: all, codes, seen } = listening(options);
  const events = await run(input, tsDemux(all));
  return { events, frames: framesOf(events), codes: codes(), seen };
}

/** What must not depend on the wrapping: per kind of track, each frame's times and bytes. */
export function essence(frames, shift = 0) {
  const describe = ({ pts, dts, key, data }) =>
    `${pts - shift} ${dts - shift} ${key} ${Buffer.from(data).toString("base64")}`;
  return { video: framesOf(frames, "video").map(describe), audio: framesOf(frames, "audio").map(describe) };
}

/** A frame's bytes as a PES packet holds them, which for Opus is behind a control header. */
export function carried({ track, data }) {
  if (track.codec !== "opus") return data;
  return concat([[0x7f, 0xe0], Array(Math.floor(data.length / 255)).fill(255), [data.length % 255], data]);
}

/** The NAL units of an access unit, each with its start code. */
export function unitsOf(data) {
  const starts = [];
  for (let at = 0; at + 2 < data.length; at++) {
    if (!data[at] && !data[at + 1] && data[at + 2] === 1) starts.push(at && !data[at - 1] ? at - 1 : at);
  }
  return starts.map((start, i) => data.subarray(start, starts[i + 1]));
}

export const section = (tableId, tableIdExtension, body, fields) =>
  writeSection({
    tableId,
    tableIdExtension,
    version: 0,
    current: true,
    sectionNumber: 0,
    lastSectionNumber: 0,
    body,
    ...fields,
  });

/** Collects packets, and counts them per PID. */
export class Wrapper {
  packets = [];
  #counters = new Map();

  get bytes() {
    return concat(this.packets);
  }

  packet(pid, fields) {
    const continuityCounter = ((this.#counters.get(pid) ?? -1) + (fields.payload ? 1 : 0)) & 15;
    this.#counters.set(pid, continuityCounter);
    this.packets.push(writePacket({ pid, continuityCounter, ...fields }));
    return this;
  }

  /** A payload unit. `first` is how much of it the first packet takes. */
  unit(pid, bytes, { adaptationField, first = adaptationField ? 176 : 184 } = {}) {
    this.packet(pid, { unitStart: true, adaptationField, payload: bytes.subarray(0, first) });
    for (let at = first; at < bytes.length; at += 184) this.packet(pid, { payload: bytes.subarray(at, at + 184) });
    return this;
  }

  sections(pid, ...sections) {
    return this.unit(pid, concat([[0], ...sections]));
  }

  pat(entries = [{ number: 1, pid: PMT_PID }], fields = {}) {
    return this.sections(0, section(0, 1, writePat(entries), fields));
  }

  pmt(streams, { number = 1, pid = PMT_PID, version = 0, descriptors = [] } = {}) {
    const entries = streams.map((stream) => ({ descriptors: [], ...stream }));
    return this.sections(
      pid,
      section(2, number, writePmt({ pcrPid: streams[0]?.pid ?? 0x1fff, descriptors, streams: entries }), { version }),
    );
  }

  tables(streams, options) {
    return this.pat().pmt(streams, options);
  }

  /** A PES packet. `length` is the payload length to state; video states none by default. */
  pes(
    pid,
    data,
    { streamId = 0xbd, length = streamId === 0xe0 ? 1e6 : data.length, first, adaptationField, ...header } = {},
  ) {
    return this.unit(pid, concat([writePesHeader({ streamId, ...header }, length), data]), { first, adaptationField });
  }

  /** A frame as one PES packet, or `data` with that frame's times. */
  frame(frame, { data = carried(frame), pid = frame.track.pid, shift = 0, ...options } = {}) {
    const { pts, dts, track } = frame;
    const streamId = track.kind === "video" ? 0xe0 : 0xc0;
    return this.pes(pid, data, { streamId, pts: pts + shift, dts: dts === pts ? undefined : dts + shift, ...options });
  }
}

/** A fixture's frames in decoding order, its tracks, and a wrapper that has written their tables. */
export async function unwrapped(name) {
  const frames = (await demux(fixture(name))).frames.sort((a, b) => a.dts - b.dts);
  const tracks = [...new Map(frames.map(({ track }) => [track.id, track])).values()];
  return { frames, tracks, wrapper: new Wrapper().tables(tracks) };
}

export const FIXTURES = ["avc-aac", "hevc-aac", "mpeg2-mp2", "mp3", "ac3", "eac3", "opus", "latm"];
export const NO_TIMES = { pts: undefined, dts: undefined };
