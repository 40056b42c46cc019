import { describe, expect, test } from "vitest";
import { withCrc } from "../../../src/bytes/crc.ts";
import { pesAssembler, tsDemux, tsPacketizer } from "../../../src/demux/index.ts";
import { tsMux } from "../../../src/mux/index.ts";
import { framesOf, fromHex, listening, ofType, run, toHex } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";
import { verify } from "../verify/build.js";
import { avcUnit, hevcUnit } from "../verify/video.js";
import {
  AUDIO,
  audio,
  demux,
  interleave,
  media,
  mux,
  packetsOf,
  payloads,
  SECOND,
  times,
  VIDEO,
  video,
} from "./events.js";

const FIXTURES = ["avc-aac", "hevc-aac", "mpeg2-mp2", "opus", "ac3", "eac3", "mp3", "latm"];
const assemble = (bytes, options) => run(bytes, tsPacketizer(), pesAssembler(options));
const programsOf = async (bytes) => ofType(await demux(bytes), "program").map(({ program }) => program);
const loopOf = ({ descriptors }) => descriptors.map(({ tag, data }) => `${tag}:${toHex(data)}`);
const section = (pid, hex, more) => ({ type: "section", pid, tableId: fromHex(hex)[0], data: fromHex(hex), ...more });
const SPLICE_NULL = "fc301100000000000000fff0000000007a4fbfff";

describe.each(FIXTURES)("%s", (name) => {
  test.each([{}, { bitrate: 2_000_000 }])(
    "keeps its frames, times and tables, and conforms, with %j",
    async (options) => {
      const source = await demux(fixture(name));
      const { bytes, codes } = await mux(source, options);
      const back = await demux(bytes);
      for (const kind of ["video", "audio"]) {
        expect(times(back, kind)).toEqual(times(source, kind));
        expect(payloads(back, kind)).toEqual(payloads(source, kind));
      }
      const [[before], after] = [await programsOf(fixture(name)), await programsOf(bytes)];
      expect(after).toHaveLength(1);
      for (const stream of after[0].streams)
        stream.descriptors = stream.descriptors.filter(({ tag }) => tag !== 40 && tag !== 56);
      expect(after[0]).toEqual(before);
      expect([codes, (await verify(bytes)).codes]).toEqual([[], []]);
    },
  );

  test("keeps its PES packets in the graph that skips the splitter", async () => {
    const summary = (events) =>
      ofType(events, "pes")
        .map(({ randomAccess, ending, ...pes }) => pes)
        .sort((a, b) => a.pid - b.pid);
    const source = await assemble(fixture(name));
    const { bytes } = await mux(source);
    expect(summary(await assemble(bytes))).toEqual(summary(source));
    expect((await verify(bytes)).codes).toEqual([]);
  });
});

describe("bytes worked out from the standard", () => {
  test("the PAT, the PMT and a key frame's first packet", async () => {
    const [pat, pmt, first] = packetsOf((await mux(video(1))).bytes);
    expect(toHex(pat.payload.subarray(0, 18))).toBe("0000b00d0001c100000001f0002ab104b2ff");
    expect(toHex(pmt.payload.subarray(0, 24))).toBe("0002b0180001c10000e100f0001be100f00628044d001e3f");
    expect(first).toMatchObject({ pid: 256, unitStart: true, randomAccess: true, priority: true });
    expect(toHex(first.payload.subarray(0, 20))).toBe("000001e001fc848005210005bf210000000109f0");
  });

  test("the HEVC video descriptor", async () => {
    const frame = {
      type: "frame",
      track: { ...VIDEO, codec: "hevc" },
      pts: 0,
      data: hevcUnit({ sps: { tier: 1, levels: [120] } }),
    };
    expect(loopOf((await programsOf((await mux([frame])).bytes))[0].streams[0])).toEqual([
      "5:48455643",
      "56:2160000000900000000000781f",
    ]);
  });

  test("the timing descriptor of an SPS with no timing, with a clock tick once pictures are far apart", async () => {
    const slow = video(0.2, { sps: { timing: false } }).map((frame, i) => ({
      ...frame,
      pts: i * SECOND,
      dts: i * SECOND,
    }));
    const fast = await mux(video(1, { sps: { timing: false } }));
    expect(loopOf((await programsOf(fast.bytes))[0].streams[0])[1]).toBe("42:7e1f");
    const { bytes } = await mux(slow);
    expect(loopOf((await programsOf(bytes)).at(-1).streams[0])[1]).toBe("42:7fff0000afc81f");
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test("the priority indicator is on the packet where the slice starts", async () => {
    const key = avcUnit({ sps: {}, size: 600 });
    const slice = Buffer.from(key).indexOf("0000000165", "hex");
    const sei = [0, 0, 0, 1, 6, 5, 250, ...Array(250).fill(7), 0x80];
    const data = Uint8Array.from([...key.subarray(0, slice), ...sei, ...key.subarray(slice)]);
    const marked = packetsOf((await mux([{ type: "frame", track: VIDEO, pts: 0, data }])).bytes).filter(
      (p) => p.priority,
    );
    expect(marked.map(({ unitStart, payload }) => [unitStart, payload.includes("00000165", "hex")])).toEqual([
      [false, true],
    ]);
  });
});

describe("tables", () => {
  const versions = (bytes, pid) => [
    ...new Set(
      packetsOf(bytes)
        .filter((packet) => packet.pid === pid)
        .map(({ payload }) => (payload[6] >> 1) & 31),
    ),
  ];

  test("a track that comes later gets a new PMT version ahead of its first packet", async () => {
    const events = interleave(video(6), audio(2, { start: 4 * SECOND }));
    const { bytes, codes } = await mux(events);
    const packets = packetsOf(bytes);
    const announced = packets.findIndex(({ pid, payload }) => pid === 0x1000 && payload[6] === 0xc3);
    expect([versions(bytes, 0), versions(bytes, 0x1000)]).toEqual([[0], [0, 1]]);
    expect(packets.findIndex(({ pid }) => pid === 257)).toBeGreaterThan(announced);
    expect([codes, (await verify(bytes)).codes]).toEqual([[], []]);
  });

  test("a higher level renews the video descriptor at its key frame", async () => {
    const { bytes } = await mux([...video(2), ...video(2, { start: 3 * SECOND, sps: { level: 40 } })]);
    expect((await programsOf(bytes)).map(({ streams }) => loopOf(streams[0]))).toEqual([
      ["40:4d001e3f"],
      ["40:4d00283f"],
    ]);
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test("a descriptor that the SPS keeps to stays, and one that it exceeds is mended", async () => {
    const stated = async (hex) => {
      const track = { ...VIDEO, descriptors: [{ tag: 40, data: fromHex(hex) }] };
      return loopOf((await programsOf((await mux(video(1, { track }))).bytes))[0].streams[0]);
    };
    expect([await stated("640028bf"), await stated("4d00153f")]).toEqual([["40:640028bf"], ["40:4d001e3f"]]);
  });

  test("still pictures are announced", async () => {
    const stills = [0, 3, 6].map((at, number) => ({
      type: "frame",
      track: VIDEO,
      pts: at * SECOND,
      data: avcUnit({ sps: {}, number, ends: true }),
    }));
    const { bytes } = await mux(stills);
    expect(loopOf((await programsOf(bytes))[0].streams[0])).toEqual(["40:4d001ebf"]);
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test.each([{}, { bitrate: 3_000_000 }])(
    "programs with unrelated clocks each keep theirs, with %j",
    async (options) => {
      const starts = [0, 5e9, 2 ** 33 - SECOND];
      const programs = starts.map((start, i) =>
        interleave(
          video(3, { start, track: { ...VIDEO, id: 10 + i, programNumber: i + 1 } }),
          audio(3, { start, track: { ...AUDIO, id: 20 + i, programNumber: i + 1 } }),
        ),
      );
      const { bytes, codes } = await mux(
        programs[0].flatMap((_, at) => programs.map((events) => events[at])),
        options,
      );
      const back = framesOf(await demux(bytes));
      for (const [i, events] of programs.entries()) {
        expect(
          times(
            back.filter(({ track }) => track.programNumber === i + 1),
            "video",
          ),
        ).toEqual(times(events, "video"));
      }
      expect([codes, (await verify(bytes)).codes]).toEqual([[], []]);
    },
  );

  test("a program that leaves goes from the PAT after its last frame, and a shared PID stays", async () => {
    const stream = (id, pid, streamType, kind, codec) => ({ id, pid, streamType, kind, codec, descriptors: [] });
    const shared = stream(1, 0x100, 0x1b, "video", "avc");
    const program = (number, streams) => ({
      type: "program",
      program: { number, pmtPid: 0x20 + number, pcrPid: 0x100, descriptors: [], streams },
    });
    const pictures = video(4, { track: { ...shared, programNumber: 2 } });
    const events = [
      program(1, [shared, stream(2, 0x101, 0x0f, "audio", "aac")]),
      program(2, [shared]),
      ...interleave(pictures.slice(0, 50), audio(2, { track: { ...AUDIO, programNumber: 1 } })),
      program(1, []),
      ...pictures.slice(50),
    ];
    const { bytes } = await mux(events);
    const back = await demux(bytes);
    expect(ofType(back, "program").at(-1).program).toMatchObject({ number: 1, streams: [] });
    expect([versions(bytes, 0), framesOf(back, "video").length, framesOf(back, "audio").length]).toEqual([
      [0, 1],
      100,
      94,
    ]);
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test("a PAT of over 253 programs has two sections", async () => {
    const events = Array.from({ length: 260 }, (_, id) =>
      audio(0.03, { track: { ...AUDIO, id, programNumber: id + 1 } }),
    );
    expect(await programsOf((await mux(events.flat())).bytes)).toHaveLength(260);
  });
});

describe("data", () => {
  test("ID3, KLV and SCTE-35 are recognised, with their times", async () => {
    const klv = fromHex("060e2b34020b01010e01030101000000 03 410102");
    const frame = (id, codec, data, fields) => ({
      type: "frame",
      track: { id, kind: "data", codec, ...fields },
      pts: 2 * SECOND,
      data,
    });
    const extras = [
      frame(3, "id3", fromHex("49443304000000000000")),
      frame(4, "klv", klv),
      frame(5, "klv", klv, { streamType: 0x15 }),
      frame(6, "scte35", fromHex(SPLICE_NULL)),
    ];
    const { bytes } = await mux(interleave(media(3), extras));
    const back = await demux(bytes);
    const { program } = ofType(back, "program").at(-1);
    expect(program.streams.slice(2).map((stream) => [stream.codec, stream.streamType, ...loopOf(stream)])).toEqual([
      ["id3", 0x15, "38:ffff49443320ff49443320000f"],
      ["klv", 0x06, "5:4b4c5641"],
      ["klv", 0x15, "38:0100ff4b4c5641000f", "39:ffffffc00400c00000"],
      ["scte35", 0x86],
    ]);
    expect(loopOf(program)).toEqual(["37:ffff49443320ff49443320001f0001", "37:0100ff4b4c5641001f0001", "5:43554549"]);
    expect(framesOf(back, "data").map(({ pts, streamId, data }) => [pts, streamId, toHex(data)])).toEqual([
      [2 * SECOND, 0xbd, "49443304000000000000"],
      [2 * SECOND, 0xbd, toHex(klv)],
      [2 * SECOND, 0xfc, `0000df0014${toHex(klv)}`],
    ]);
    const [cue] = ofType(back, "section");
    expect(toHex(cue.data)).toBe(SPLICE_NULL);
    expect(Math.abs(cue.time - 2 * SECOND)).toBeLessThan(SECOND / 4);
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test("service information and untimed data keep their place, and wild data times leave the clock alone", async () => {
    const track = { id: 3, kind: "data", codec: "unknown" };
    const events = media(6);
    const middle = events.findIndex(({ pts }) => pts >= 4 * SECOND);
    events.splice(
      middle,
      0,
      section(0x14, "707005e9a1120000"),
      { type: "frame", track, pts: 4 * SECOND, untimed: true, data: fromHex("01") },
      { type: "frame", track, pts: 3e9, data: fromHex("02") },
    );
    const { bytes } = await mux(events);
    const back = await demux(bytes, { serviceInformation: true });
    const others = back.filter(
      (event) => event.type === "section" || (event.type === "frame" && event.track.kind === "data"),
    );
    for (const event of others) {
      const before = framesOf(back.slice(0, back.indexOf(event)), "audio").at(-1);
      expect(Math.abs(before.pts - 4 * SECOND)).toBeLessThan(SECOND / 3);
    }
    expect(others.map(({ data }) => toHex(data)).sort()).toEqual(["01", "02", "707005e9a1120000"]);
    expect(packetsOf(bytes).some(({ discontinuity }) => discontinuity)).toBe(false);
  });

  test("a CAT keeps its rate, so that it fits the system buffers beside the PAT and the PMT", async () => {
    const cat = { type: "section", pid: 1, tableId: 1, data: withCrc(fromHex("01b009ffffc10000")) };
    const events = media(6).flatMap((frame) =>
      frame.track === VIDEO && frame.pts % 7200 === 0 ? [frame, cat] : [frame],
    );
    const { bytes } = await mux(events, { bitrate: 5_000_000 });
    expect(ofType(await demux(bytes, { serviceInformation: true }), "section")).toHaveLength(75);
    expect((await verify(bytes)).codes).toEqual([]);
  });

  test("every field of a PES header is kept", async () => {
    const fields = { streamId: 0xbd, pts: 5, copyright: true, esRate: 77, privateData: new Uint8Array(16).fill(9) };
    const pes = { type: "pes", pid: 99, data: fromHex("0102"), ...fields };
    const { bytes } = await mux([{ type: "track", track: { id: 1, kind: "data", codec: "unknown", pid: 99 } }, pes]);
    expect(ofType(await assemble(bytes), "pes")).toEqual([pes]);
    await expect(mux([pes])).rejects.toMatchObject({ code: "invalid-event" });
  });

  test("a loss in PES-level input stays visible, so that no damaged frame passes as whole", async () => {
    const { bytes } = await mux(video(2, { size: 2000 }));
    const { index } = packetsOf(bytes).filter(({ pid, unitStart, pcr }) => pid === 256 && !unitStart && !pcr)[95];
    const damaged = bytes.filter((_, at) => Math.floor(at / 188) !== index);
    const again = await mux(await assemble(damaged));
    const { options, codes } = listening();
    const expected = payloads(await run(damaged, tsDemux()));
    expect(expected).toHaveLength(49);
    expect(payloads(await run(again.bytes, tsDemux(options)))).toEqual(expected);
    expect(codes()).toContain("continuity-error");
  });
});

describe("TEMI", () => {
  const track = { ...VIDEO, pid: 0x100 };
  const flags = { paused: true, discontinuity: false, forceReload: false };
  const where = { pid: 0x100, pts: SECOND };
  const addon = (addons, more) => ({
    type: "addon",
    ...where,
    timelineId: 1,
    forceReload: false,
    splicing: false,
    addons,
    ...more,
  });
  const temiOf = (events) => events.filter(({ type }) => ["timeline", "addon", "af-descriptor"].includes(type));

  test("a timeline descriptor has the bytes of Table U.7, and the PMT announces it", async () => {
    const timeline = {
      type: "timeline",
      ...where,
      ...flags,
      timelineId: 201,
      timescale: 1e6,
      mediaTimestamp: 10n ** 9n,
    };
    const { bytes } = await mux([timeline, ...video(1, { track })]);
    expect(toHex(packetsOf(bytes)[2].field.subarray(8))).toBe("0e0f040b417fc9000f42403b9aca00");
    expect(loopOf((await programsOf(bytes))[0].streams[0])).toContain("63:04");
  });

  test.each([{}, { carriage: "pes", crc: true, pid: 0x200 }])(
    "descriptors that fill several packets come back, with %j",
    async (how) => {
      const folder = `https://example.com/${"a".repeat(120)}/`;
      const events = [
        addon([
          { url: `${folder}one.mpd`, serviceType: 1 },
          { url: `${folder}two?x=/`, serviceType: 2 },
        ]),
        addon([
          { url: "urn:x:y", serviceType: 0, mimeType: "text/vtt" },
          { url: "http://other.example/z", serviceType: 3 },
        ]),
        addon([{ url: `${folder}base`, serviceType: 0x7f }], {
          announcement: { timescale: 10, timeBeforeActivation: 5 },
        }),
        addon([]),
        { type: "af-descriptor", ...where, tag: 0x99, data: new Uint8Array(178).fill(3) },
      ].map((event) => ({ ...event, ...how }));
      const { bytes, codes } = await mux([...events, ...video(1, { track })]);
      expect(temiOf(await demux(bytes))).toEqual(events.map((event) => ({ ...event, programNumber: 1 })));
      expect([codes, (await verify(bytes)).codes]).toEqual([[], []]);
    },
  );

  test("an event on any audio frame starts a PES packet there", async () => {
    const frames = audio(1, { track: { ...AUDIO, pid: 0x100 } });
    const timeline = { type: "timeline", ...where, ...flags, pts: frames[6].pts, timelineId: 200, ntp: 1n };
    const { bytes } = await mux(frames.toSpliced(6, 0, timeline));
    expect(temiOf(await demux(bytes))).toMatchObject([timeline]);
  });

  test("a first event on a track that another has left behind in a jump comes back", async () => {
    const sound = audio(2, { track: { ...AUDIO, pid: 0x200 } });
    const timeline = { type: "timeline", pid: 0x200, pts: sound[60].pts, ...flags, timelineId: 200, ntp: 1n };
    const events = [...video(1), ...sound.slice(0, 60), ...video(1, { start: 3e9 }), timeline, ...sound.slice(60)];
    expect(temiOf(await run((await mux(events)).bytes, tsDemux()))).toMatchObject([timeline]);
  });

  test("events that cannot be written are reported", async () => {
    const long = { type: "af-descriptor", ...where, tag: 0x99, data: new Uint8Array(179) };
    const { codes } = await mux([long, addon([], { pts: 1 }), ...video(1, { track })]);
    expect(codes).toEqual(["bad-descriptor", "bad-timestamp"]);
    await expect(mux([addon([], { timelineId: 300 })])).rejects.toMatchObject({ code: "invalid-event" });
  });
});

describe("chunks", () => {
  test("hold many packets, or as many as asked for, of the same bytes", async () => {
    const [usual, small] = [await mux(media(4)), await mux(media(4), { packetsPerChunk: 7 })];
    expect(usual.bytes.length / 188 / usual.chunks.length).toBeGreaterThan(30);
    expect(new Set(small.chunks.slice(0, -1).map(({ buffer }) => buffer.byteLength))).toEqual(new Set([1316]));
    expect(toHex(small.bytes)).toBe(toHex(usual.bytes));
  });

  test.each([{ packetsPerChunk: 1.5 }, { packetsPerChunk: 7, segmentDuration: 2 }, { onSegment() {} }])(
    "%j throws",
    (options) => {
      expect(() => tsMux(options)).toThrow(/must be/);
    },
  );
});

describe("segments", () => {
  async function segment(events, options) {
    const segments = [];
    const result = await mux(events, { segmentDuration: 2, onSegment: (each) => segments.push(each), ...options });
    return {
      ...result,
      segments,
      facts: segments.map(({ pts, duration, discontinuity }) => [pts / SECOND, duration, discontinuity]),
    };
  }

  test.each([{}, { bitrate: 1_000_000 }, { lowDelay: true }])(
    "each stands alone, and joined they conform, with %j",
    async (options) => {
      const events = media(7, { gop: 30, size: (i) => (i % 30 ? 800 : 20_000) });
      const { chunks, segments, facts, bytes, codes } = await segment(events, options);
      expect(facts).toEqual([
        [1, 2.4, false],
        [3.4, 2.4, false],
        [5.8, 2.2, false],
      ]);
      expect(segments.every(({ data, index }) => data === chunks[index])).toBe(true);
      const parts = await Promise.all(chunks.map((chunk) => demux(chunk)));
      for (const [i, part] of parts.entries()) {
        expect(
          packetsOf(chunks[i])
            .slice(0, 2)
            .map(({ pid }) => pid),
        ).toEqual([0, 0x1000]);
        expect(framesOf(part, "video")[0]).toMatchObject({ key: true, pts: segments[i].pts });
        expect(Math.abs(framesOf(part, "audio")[0].pts - segments[i].pts)).toBeLessThan(0.35 * SECOND);
      }
      for (const kind of ["video", "audio"]) expect(times(parts.flat(), kind)).toEqual(times(events, kind));
      expect([codes, (await verify(bytes)).codes]).toEqual([[], []]);
    },
  );

  test("a jump starts a segment, which holds nothing of the old clock", async () => {
    const { facts, chunks } = await segment([...media(3, { start: 100 * SECOND }), ...media(2)]);
    expect(facts).toEqual([
      [100, 2, false],
      [102, 1, false],
      [1, 2, true],
    ]);
    expect(times(await demux(chunks[2]), "audio")).toEqual(times(audio(2)));
  });

  test("audio alone is cut too, and the durations add up", async () => {
    const { segments } = await segment(audio(6.4));
    expect(segments).toHaveLength(4);
    expect(segments.reduce((sum, { duration }) => sum + duration, 0)).toBeCloseTo(6.4, 3);
  });

  test("video with no key frames meets the limit", async () => {
    const events = video(20, { gop: 1000, size: 5000 });
    await expect(segment(events, { maxBufferBytes: 1e6 })).rejects.toMatchObject({ code: "limit-exceeded" });
  });
});
