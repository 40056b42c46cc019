// Tables, flags and timestamps are claims. Where the bytes disprove one, the frames still come out.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { withCrc } from "../../../src/bytes/crc.ts";
import { writePmt } from "../../../src/syntax/program-tables.ts";
import { cut, framesOf, fromHex, ofType } from "../../support/streams.js";
import { demux, essence, PMT_PID, section, unwrapped, Wrapper } from "../../support/wrap.js";
import { expectRecovered, payloadStart, pidOf, scrambled, wrapped } from "./faults.js";

const VIDEO = ["avc-aac", "hevc-aac", "mpeg2-mp2"];
const SECOND = 90_000;
const isTable = (packet) => pidOf(packet) === 0 || pidOf(packet) === PMT_PID;
const badCrc = (packet) => packet.with(187, packet[187] ^ 1);
const idsOf = (frames) => [...new Set(frames.map(({ track }) => `${track.kind} ${track.id}`))].sort();

const tableFaults = {
  "no PAT": [(packets) => packets.filter(pidOf), "no-pat"],
  "no PMT": [(packets) => packets.filter((packet) => pidOf(packet) !== PMT_PID), "no-pmt"],
  "no tables": [(packets) => packets.filter((packet) => !isTable(packet)), "no-pat"],
  "every CRC wrong": [(packets) => packets.map((packet) => (isTable(packet) ? badCrc(packet) : packet)), "crc-error"],
  "one copy of each table, with a wrong CRC": [
    (packets) => [...packets.slice(0, 2).map(badCrc), ...packets.filter((packet) => !isTable(packet))],
    "crc-error",
  ],
};

describe.each(Object.keys(tableFaults))("%s", (fault) => {
  const [change, code] = tableFaults[fault];

  test.each([...VIDEO, "mp3", "ac3", "eac3", "latm"])("%s", async (name) => {
    const { frames, packets } = await wrapped(name);
    const result = await expectRecovered(concat(change(packets)), frames, [code]);
    expect(new Set(result.frames.map(({ track }) => track.codec))).toEqual(new Set(frames.map((f) => f.track.codec)));
  });

  test("a good table that comes later takes over, with the same track ids", async () => {
    const { frames, tracks, packets } = await wrapped("avc-aac");
    const late = Math.floor(packets.length * 0.8);
    const good = new Wrapper().pat([{ number: 7, pid: 0x500 }]);
    good.pmt(tracks.map((track) => ({ ...track, descriptors: [{ tag: 10, data: latin1Bytes("fra\0") }] })).reverse(), {
      number: 7,
      pid: 0x500,
    });
    const rest = packets.slice(late).filter((packet) => !isTable(packet));
    const result = await demux(concat([...change(packets.slice(0, late)), ...good.packets, ...rest]));
    expect(essence(result.frames)).toEqual(essence(frames));
    expect(idsOf(result.frames)).toHaveLength(2);
    expect(result.frames[0].track).toMatchObject({ programNumber: 1 });
    expect(result.frames.at(-1).track).toMatchObject({ programNumber: 7, language: "fra" });
  });

  test("the events do not depend on how the input is cut", async () => {
    const bytes = concat(change((await wrapped("avc-aac")).packets));
    const whole = await demux([bytes]);
    const property = fc.asyncProperty(fc.integer({ min: 100, max: 5000 }), async (size) => {
      expect(JSON.stringify(await demux(cut(bytes, size)), sizes)).toBe(JSON.stringify(whole, sizes));
    });
    await fc.assert(property, { seed: 3, numRuns: 3 });
  });
});

const sizes = (_, value) => (value instanceof Uint8Array ? value.length : value);

test("with no tables, programs are told apart by their clocks", async () => {
  const { frames } = await unwrapped("avc-aac");
  const wrapper = new Wrapper();
  for (const frame of frames) wrapper.frame(frame).frame(frame, { pid: frame.track.pid + 2, shift: 1000 * SECOND });
  const programs = ofType((await demux(wrapper.bytes)).events, "program");
  expect(programs.map(({ program }) => program.streams.map(({ pid }) => pid))).toEqual([
    [256, 257],
    [258, 259],
  ]);
});

test("damaged copies among good ones are ignored, even if they are alike", async () => {
  const { frames, packets } = await wrapped("avc-aac");
  const harm = (packet, i) => (i > 1 && pidOf(packet) === PMT_PID ? packet.with(180, packet[180] ^ 1) : packet);
  const { events } = await expectRecovered(packets.map(harm), frames, ["crc-error"]);
  expect(ofType(events, "program")).toHaveLength(1);
});

test.each([
  ["program_info_length", 3, 200, ["bad-descriptor", "bad-section"]],
  ["ES_info_length", 8, 5, ["bad-descriptor", "bad-section"]],
])("a PMT with a wrong %s does not replace a good one", async (_, at, value, codes) => {
  const tables = (wrapper, streams, index) => {
    const body = writePmt({ pcrPid: 256, descriptors: [], streams });
    wrapper.pat().sections(PMT_PID, section(2, 1, index % 20 ? body.with(at, value) : body));
  };
  const { frames, packets } = await wrapped("avc-aac", { tables });
  expect(ofType((await expectRecovered(packets, frames, codes)).events, "program")).toHaveLength(1);
});

describe("a PID that no PMT lists", () => {
  const without = (kind) => (tracks) => tracks.filter((track) => track.kind !== kind);

  test.each(VIDEO.flatMap((name) => ["video", "audio"].map((kind) => [name, kind])))(
    "%s: is adopted by a program with no %s",
    async (name, kind) => {
      const { frames, packets } = await wrapped(name, { streams: without(kind) });
      await expectRecovered(packets, frames, ["unlisted-pid"]);
    },
  );

  test("takes the id and language of a listed stream that stays silent", async () => {
    const language = [{ tag: 10, data: latin1Bytes("deu\0") }];
    const streams = (tracks) => tracks.map((t) => (t.kind === "audio" ? { ...t, pid: 99, descriptors: language } : t));
    const { frames, packets } = await wrapped("avc-aac", { streams });
    const result = await expectRecovered(packets, frames, ["unlisted-pid"]);
    const { id } = result.events[0].program.streams.find(({ pid }) => pid === 99);
    expect(framesOf(result.frames, "audio")[0].track).toMatchObject({ id, pid: 257, language: "deu" });
  });

  test("is named, once, if the program has that kind of track, and is read if `pids` asks for it", async () => {
    const frame = (wrapper, each) => wrapper.frame(each).frame(each, { pid: each.track.pid + 16 });
    const { frames, packets } = await wrapped("avc-aac", { frame });
    const { seen } = await expectRecovered(packets, frames, ["unlisted-pid"]);
    expect(seen.map(({ pid }) => pid)).toEqual([272, 273]);
    await expectRecovered(packets, framesOf(frames, "audio"), ["unlisted-pid"], { pids: [273] });
  });

  test("is no fault if it belongs to a program that was not chosen", async () => {
    const tables = (wrapper, tracks) =>
      wrapper.pat([1, 2].map((number) => ({ number, pid: PMT_PID + number - 1 }))).pmt(without("audio")(tracks));
    const { frames, packets } = await wrapped("avc-aac", { tables });
    await expectRecovered(packets, framesOf(frames, "video"), [], { programs: [1] });
  });
});

test("a program that leaves the PAT and returns keeps its track ids", async () => {
  const tables = (wrapper, tracks, index) => wrapper.pat([], { version: 1 }).tables(tracks, { version: index % 32 });
  const { frames, packets } = await wrapped("avc-aac", { tables });
  const result = await demux(packets);
  expect(result.frames).toHaveLength(frames.length);
  expect(idsOf(result.frames)).toEqual(idsOf(frames));
});

describe("a stream is what its bytes say", () => {
  const declared = (kind, streamType) => (tracks) =>
    tracks.map((track) => (track.kind === kind ? { ...track, streamType, descriptors: [] } : track));
  const types = { "avc-aac": 0x1b, "hevc-aac": 0x24, "mpeg2-mp2": 2 };
  const mislabelled = VIDEO.flatMap((name) => VIDEO.filter((as) => as !== name).map((as) => [name, types[as]]));

  test.each(mislabelled)("%s under stream type %i, also from inside a GOP", async (name, streamType) => {
    const { frames, packets } = await wrapped(name, { streams: declared("video", streamType) });
    const codes = ["bad-bitstream", "codec-mismatch"];
    const result = await expectRecovered(packets, frames, codes);
    const { codec } = framesOf(frames, "video")[0].track;
    expect(ofType(result.events, "program").at(-1).program.streams[0]).toMatchObject({ id: 1, codec });

    const rest = framesOf(frames, "video").slice(3);
    const wrapper = new Wrapper().tables([{ pid: 256, streamType }]);
    for (const frame of rest) wrapper.frame(frame);
    await expectRecovered(wrapper.bytes, rest, codes);
  });

  test("video that changes its codec under one table", async () => {
    const parts = await Promise.all([...VIDEO, VIDEO[0]].map(async (name) => (await unwrapped(name)).frames));
    const wrapper = new Wrapper().tables([{ pid: 256, streamType: 0x1b }]);
    for (const [i, frames] of parts.entries())
      for (const frame of framesOf(frames, "video")) wrapper.frame(frame, { pid: 256, shift: i * 3 * SECOND });
    const summary = (frames) => framesOf(frames, "video").map(({ track, data }) => [track.codec, data.length]);
    expect(summary((await demux(wrapper.bytes)).frames)).toEqual(summary(parts.flat()));
  });

  test("MPEG-2 video under stream type 0x80", async () => {
    const { frames, packets } = await wrapped("mpeg2-mp2", { streams: declared("video", 0x80) });
    await expectRecovered(packets, frames, []);
  });

  test.each([
    ["avc-aac", "video"],
    ["avc-aac", "audio"],
    ["ac3", "audio"],
    ["mp3", "audio"],
  ])("%s: %s as private data with no descriptor", async (name, kind) => {
    const { frames, packets } = await wrapped(name, { streams: declared(kind, 6) });
    await expectRecovered(packets, frames, ["codec-mismatch"]);
  });

  const privateData = (streamType, data, header) =>
    demux(new Wrapper().tables([{ pid: 32, streamType }]).pes(32, data, { pts: 900, ...header }).bytes);

  test("ID3 with no descriptor", async () => {
    const { frames, codes } = await privateData(0x15, fromHex("494433 0400 00 00000000"));
    expect([frames, codes]).toMatchObject([[{ track: { codec: "id3", id: 1 }, pts: 900 }], []]);
  });

  test("SCTE-35 in PES packets comes out as sections", async () => {
    const data = withCrc(fromHex("fc3011 00 0000000000 00 fff000 00 0000"));
    const { events } = await privateData(6, data, { streamId: 0xfc });
    expect(events.slice(1)).toMatchObject([
      { program: { streams: [{ codec: "scte35", streamType: 0x86 }] } },
      { type: "section", pid: 32, tableId: 0xfc, data, programNumber: 1, time: 900 },
    ]);
  });

  test.each([0xdb, 0xcf, 0xc1, 0xc2])("stream type %i is named as encrypted, and stays data", async (streamType) => {
    const { frames, seen } = await privateData(streamType, (await unwrapped("ac3")).frames[0].data);
    expect(frames).toMatchObject([{ track: { kind: "data" } }]);
    expect(seen).toMatchObject([{ code: "scrambled", message: expect.stringMatching(/encrypted with SAMPLE-AES/) }]);
  });
});

describe.each([...VIDEO, "ac3", "opus"])("packets of %s", (name) => {
  test("that are clear, and marked as scrambled", async () => {
    const { frames, tracks, packets } = await wrapped(name);
    const marked = packets.map((packet) => (isTable(packet) ? packet : scrambled(packet, true)));
    expect((await expectRecovered(marked, frames, ["scrambled"])).seen).toHaveLength(tracks.length);
  });

  test("whose counter also rises on packets with no payload", async () => {
    const { frames, packets } = await wrapped(name);
    const counters = new Map();
    const counted = (packet) => {
      counters.set(pidOf(packet), (counters.get(pidOf(packet)) ?? -1) + 1);
      return packet.with(3, (packet[3] & 0xf0) | (counters.get(pidOf(packet)) & 15));
    };
    const [empty] = new Wrapper().packet(256, { adaptationField: {} }).packets;
    const input = packets.flatMap((packet, i) => [packet, ...Array(i % 7 ? 0 : i % 20).fill(empty)]).map(counted);
    expect((await expectRecovered(input, frames, ["continuity-error"])).seen).toHaveLength(1);
  });
});

test("a loss just before a packet with no payload is still a loss, if the muxer counts as it should", async () => {
  const frame = (wrapper, each) => wrapper.frame(each).packet(256, { adaptationField: {} });
  const { packets } = await wrapped("avc-aac", { frame });
  const hit = packets.findIndex((p, i) => i > 50 && pidOf(p) === 256 && !(p[1] & 0x40) && payloadStart(p) < 188);
  const { seen } = await demux(packets.toSpliced(hit, 1));
  expect(seen[0].message).toMatch(/packets are missing/);
});

test("when most pictures are left out, one diagnostic says so and names the option", async () => {
  const frame = (wrapper, each) => {
    wrapper.frame(each, { data: concat([each.data, new Uint8Array(400).fill(9)]) });
    if (each.track.kind === "video") wrapper.packets.splice(-2, 1);
  };
  const { packets } = await wrapped("avc-aac", { frame });
  const said = async (options) => (await demux(packets, options)).seen.filter((d) => d.code === "frames-left-out");
  expect(await said()).toMatchObject([{ pid: 256, message: expect.stringMatching(/most pictures.*keepDamaged/) }]);
  expect(await said({ keepDamaged: true })).toEqual([]);
});

test("a picture of one slice that loses its end is reported, and comes out with keepDamaged", async () => {
  const { frames, wrapper } = await unwrapped("hevc-aac");
  const video = framesOf(frames, "video");
  const hit = video.findLast(({ key }) => key);
  for (const frame of video) {
    wrapper.frame(frame);
    if (frame === hit) wrapper.packets.pop();
  }
  const result = await demux(wrapper.bytes, { keepDamaged: true });
  expect(result.frames.filter(({ damaged }) => damaged)).toMatchObject([{ pts: hit.pts, key: true }]);
  expect(result.codes).toEqual(["continuity-error", "damaged-frame"]);
});

describe.each(VIDEO)("video of %s", (name) => {
  test("whose DTS is a copy of its PTS gets the true one", async () => {
    const frame = (wrapper, each) => wrapper.frame(each, { dts: each.pts });
    const { frames, packets } = await wrapped(name, { frame });
    expect(frames.some(({ pts, dts }) => pts !== dts)).toBe(true);
    await expectRecovered(packets, frames, ["bad-timestamp"]);
  });

  test("that a reconnect repeats from inside a GOP comes out once", async () => {
    const video = framesOf((await unwrapped(name)).frames, "video");
    const last = video.findLastIndex(({ key }, i) => key && i < video.length - 10);
    const wrapper = new Wrapper().tables([video[0].track]);
    for (const frame of [...video.slice(0, last + 9), ...video.slice(last + 2)]) wrapper.frame(frame);
    const { frames, codes } = await demux(wrapper.bytes);
    expect(essence(frames)).toEqual(essence(video));
    expect(codes).toContain("frames-left-out");
  });
});

test("a short repeat in video with no DTS is not taken for reordering", async () => {
  const [key, ...others] = framesOf((await unwrapped("avc-aac")).frames, "video");
  const video = [key, ...others.slice(0, 20).sort((a, b) => a.pts - b.pts)].map((f) => ({ ...f, dts: f.pts }));
  const wrapper = new Wrapper().tables([key.track]);
  for (const frame of [...video.slice(0, 12), ...video.slice(5)]) wrapper.frame(frame);
  expect(essence((await demux(wrapper.bytes)).frames)).toEqual(essence(video));
});

test.each([1, 3, 5])("ADTS lengths that omit the header are corrected, with %i frames in a packet", async (count) => {
  const audio = framesOf((await unwrapped("avc-aac")).frames, "audio");
  const short = ({ data }) => {
    const size = data.length - 7;
    return concat([data.subarray(0, 4), [size >> 3, (size << 5) | (data[5] & 31)], data.subarray(6)]);
  };
  const wrapper = new Wrapper().tables([audio[0].track]);
  for (let i = 0; i < audio.length; i += count)
    wrapper.frame(audio[i], { data: concat(audio.slice(i, i + count).map(short)) });
  expect((await expectRecovered(wrapper.bytes, audio, ["junk-skipped"])).seen).toHaveLength(1);
});
