import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { pesAssembler, selectTracks, tsDemux, tsPacketizer } from "../../../src/index.ts";
import { writePat } from "../../../src/syntax/program-tables.ts";
import { framesOf, fromHex, ofType, run, toHex } from "../../support/streams.js";
import { demux, fixture, PMT_PID, section, unwrapped, Wrapper } from "../../support/wrap.js";
import { scrambled } from "./faults.js";

const data = (pid, ...descriptors) => ({ pid, streamType: 6, descriptors });
const descriptor = (tag, hex) => ({ tag, data: fromHex(hex) });
const programsOf = (events) =>
  ofType(events, "program").map(({ program }) => [program.number, program.streams.map(({ pid }) => pid)]);
const payload = Uint8Array.of(1, 2, 3);

function twoPrograms() {
  const wrapper = new Wrapper().pat([0, 1, 2].map((number) => ({ number, pid: 0x10 + 0x100 * number })));
  wrapper.pmt([data(0x101), data(0x102)], { pid: 0x110 }).pmt([data(0x201), data(0x102)], { number: 2, pid: 0x210 });
  for (const pid of [0x101, 0x102, 0x201]) wrapper.pes(pid, payload, { pts: pid === 0x201 ? 2 ** 33 - 1 : 0 });
  return wrapper.sections(0x11, section(0x42, 1, payload));
}

describe("programs", () => {
  test("all come out, each on its own clock, and a shared PID is one track", async () => {
    const { events, frames } = await demux(twoPrograms().bytes);
    expect(programsOf(events)).toEqual([
      [1, [0x101, 0x102]],
      [2, [0x201, 0x102]],
    ]);
    expect(frames.map(({ track, pts }) => [track.id, track.programNumber, pts])).toEqual([
      [1, 1, 0],
      [2, 1, 0],
      [3, 2, 2 ** 33 - 1],
    ]);
    expect(ofType(events, "section")).toEqual([]);
  });

  test.each([
    [{ programs: [2] }, [[2, [0x201, 0x102]]], [0x102, 0x201]],
    [{ pids: [0x201] }, [[2, [0x201]]], [0x201]],
    [{ pids: [0x101] }, [[1, [0x101]]], [0x101]],
  ])("%o", async (options, programs, pids) => {
    const { events, frames } = await demux(twoPrograms().bytes, options);
    expect(programsOf(events)).toEqual(programs);
    expect(frames.map(({ track }) => track.pid)).toEqual(pids);
  });

  test("selectTracks keeps programs in step with its verdicts", async () => {
    const events = await run(
      twoPrograms().bytes,
      tsDemux(),
      selectTracks(({ pid }) => pid === 0x101),
    );
    expect(programsOf(events)).toEqual([[1, [0x101]]]);
    expect(events.map(({ type }) => type)).toEqual(["program", "track", "frame"]);
    const bySize = await run(
      fixture("avc-aac"),
      tsDemux(),
      selectTracks(({ width }) => width > 100),
    );
    expect(programsOf(bySize)).toEqual([[1, [256]]]);
    expect(framesOf(bySize)).toHaveLength(50);
    const packets = await run(
      twoPrograms().bytes,
      tsPacketizer(),
      pesAssembler(),
      selectTracks(({ pid }) => pid === 0x201),
    );
    expect(ofType(packets, "pes").map(({ pid }) => pid)).toEqual([0x201]);
  });

  test("service information comes on request", async () => {
    const { events } = await demux(twoPrograms().bytes, { serviceInformation: true });
    expect(ofType(events, "section")).toEqual([
      { type: "section", pid: 0x11, tableId: 0x42, data: section(0x42, 1, payload) },
    ]);
  });

  test("an event comes for a change of content, whatever the version says", async () => {
    const wrapper = new Wrapper().tables([data(0x20)]).tables([data(0x20)], { version: 1 });
    wrapper.tables([data(0x20), data(0x21)], { version: 1 }).pes(0x21, payload);
    const { events, frames } = await demux(wrapper.bytes);
    expect(programsOf(events)).toEqual([
      [1, [0x20]],
      [1, [0x20, 0x21]],
    ]);
    expect(frames).toMatchObject([{ track: { id: 2 }, untimed: true }]);
  });

  test("a PAT in two sections, a next PAT, and a renumbered program", async () => {
    const part = (sectionNumber, number, fields) =>
      section(0, 1, writePat([{ number, pid: PMT_PID }]), { sectionNumber, lastSectionNumber: 1, ...fields });
    const wrapper = new Wrapper()
      .sections(0, part(0, 1), part(1, 2))
      .pmt([data(0x20)])
      .pmt([data(0x30)], { number: 2 });
    wrapper.sections(
      0,
      part(0, 9, { current: false, version: 1 }),
      part(0, 1, { version: 2 }),
      part(1, 3, { version: 2 }),
    );
    const { events } = await demux(wrapper.pmt([data(0x40)], { number: 3 }).bytes);
    expect(programsOf(events)).toEqual([
      [1, [0x20]],
      [2, [0x30]],
      [2, []],
      [3, [0x40]],
    ]);
    expect(events[3].program.streams[0].id).toBe(events[1].program.streams[0].id);
  });

  test("a cue stream that only some copies of a table list stays until the version changes", async () => {
    const wrapper = new Wrapper().tables([data(0x20), { pid: 0x21, streamType: 0x86 }]).pmt([data(0x20)]);
    wrapper.sections(0x21, section(0xfc, 0, payload)).pmt([data(0x22)], { version: 1 });
    const { events } = await demux(wrapper.sections(0x21, section(0xfc, 1, payload)).bytes);
    expect(ofType(events, "section")).toHaveLength(1);
  });

  test("a table with a wrong CRC is ignored", async () => {
    const wrapper = new Wrapper().tables([data(0x20)]).pmt([data(0x21)]);
    wrapper.packets[2][187] ^= 1;
    const { events, codes } = await demux(wrapper.bytes);
    expect(programsOf(events)).toEqual([[1, [0x20]]]);
    expect(codes).toEqual(["crc-error"]);
  });

  test.each([160, 170, 171, 172, 173, 400])("sections of %i body bytes that share packets", async (size) => {
    const sections = [1, 2, 3].map((n) => section(0x80, n, new Uint8Array(size).fill(n)));
    const bytes = concat(sections);
    const wrapper = new Wrapper().tables([{ pid: 0x20, streamType: 5 }]);
    for (let at = 0; at < bytes.length; ) {
      const pointer = (sections[0].length - (at % sections[0].length)) % sections[0].length;
      const unitStart = pointer < 183 && at + pointer < bytes.length;
      const taken = bytes.subarray(at, at + (unitStart || pointer === 183 ? 183 : 184));
      wrapper.packet(0x20, { unitStart, payload: concat([unitStart ? [pointer] : [], taken]) });
      at += taken.length;
    }
    expect(ofType((await demux(wrapper.bytes)).events, "section").map((event) => toHex(event.data))).toEqual(
      sections.map(toHex),
    );
  });
});

describe("streams", () => {
  test.each([
    [6, [descriptor(0x6a, "00")], { kind: "audio", codec: "ac3" }],
    [6, [descriptor(0x7a, "8090")], { codec: "eac3", audioDescription: true }],
    [0x81, [descriptor(0x81, "0828 45")], { codec: "ac3", audioDescription: true }],
    [0x0f, [descriptor(10, "667261 03")], { language: "fra", audioDescription: true }],
    [0x03, [descriptor(0x7f, "06 06")], { audioDescription: true }],
    [6, [descriptor(5, "4b4c5641")], { kind: "data", codec: "klv" }],
    [0x15, [descriptor(38, "ffff 49443320 ff 49443320 000f")], { codec: "id3" }],
    [0x86, [], { codec: "scte35" }],
    [0x86, [descriptor(5, "48444d56")], { kind: "data", codec: "dts" }],
    [0x33, [], { kind: "data", codec: "unknown" }],
  ])("type %i with %j", async (streamType, descriptors, expected) => {
    const { events } = await demux(new Wrapper().tables([{ pid: 0x20, streamType, descriptors }]).bytes);
    expect(events[0].program.streams[0]).toMatchObject(expected);
  });

  test("stream ids with no header, padding, and an id below 0xBC", async () => {
    const wrapper = new Wrapper().tables([data(0x20)]);
    for (const hex of ["000001bf 0003 800102", "000001be 0002 ffff", "0000010d 0005 800000 0405 ffff"])
      wrapper.unit(0x20, fromHex(hex));
    const { frames, codes } = await demux(wrapper.bytes);
    expect(frames.map((frame) => [frame.streamId, toHex(frame.data)])).toEqual([
      [0xbf, "800102"],
      [0x0d, "0405"],
    ]);
    expect(codes).toEqual([]);
  });

  test("a scrambled track is reported once, and the clear one goes on", async () => {
    const { frames, wrapper } = await unwrapped("avc-aac");
    for (const frame of frames) wrapper.frame(frame);
    const result = await demux(
      wrapper.packets.map((packet) => (packet[1] & 1 && packet[2] === 1 ? scrambled(packet) : packet)),
    );
    expect(result.frames).toHaveLength(50);
    expect(result.seen).toMatchObject([{ code: "scrambled", pid: 257 }]);
  });
});
