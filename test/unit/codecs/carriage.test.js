import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { audioBuffers } from "../../../src/buffers/transport.ts";
import { avcProgramBuffer } from "../../../src/codecs/avc/buffers.ts";
import { identifyStream } from "../../../src/codecs/identify.ts";
import { carriageOf } from "../../../src/codecs/tables/carriage.ts";
import { pesPacketizer, tsMux } from "../../../src/mux/index.ts";
import { parseDescriptor } from "../../../src/syntax/descriptors/descriptor.ts";
import { fromHex, ofType, run, runToBytes, toHex } from "../../support/streams.js";
import { demux, fixture } from "../../support/wrap.js";
import { avcUnit, hevcUnit } from "../verify/video.js";
import { eac3Frame } from "./frames.js";

const descriptor = (tag, hex) => ({ tag, data: fromHex(hex) });
const textOf = ({ streamType, descriptors }) => [
  streamType,
  ...descriptors.map(({ tag, data }) => `${tag}:${toHex(data)}`),
];

/** The table entry that `tsMux` writes for a track of the user's own with these frames. */
async function entryOf(fields, frames) {
  const track = { id: 1, kind: "audio", ...fields };
  const events = frames.map((data, i) => ({ type: "frame", track, pts: 90_000 + 2880 * i, data }));
  const output = await demux(await runToBytes(events, tsMux()));
  const entries = ofType(output.events, "program").map(({ program }) => program.streams[0]);
  expect(entries.map(({ codec }) => codec)).toEqual([fields.codec]);
  return entries[0];
}

describe("a user's own AC-3 and E-AC-3", () => {
  // 48 kHz, 384 kbit/s, bsid 6, complete main, 3/2 with LFE.
  const ac3 = new Uint8Array(1536);
  ac3.set(fromHex("0b77 0000 1c 30 e1"));

  // The descriptors' first three bytes are those of two broadcast streams with the same parameters.
  test.each([undefined, 0x81])("AC-3 with stream type %s gets ATSC's descriptor", async (streamType) => {
    expect(textOf(await entryOf({ codec: "ac3", streamType }, [ac3, ac3]))).toEqual([0x81, "5:41432d33", "129:06380f"]);
  });

  test("E-AC-3 gets ATSC's descriptor", async () => {
    const frame = eac3Frame({});
    expect(textOf(await entryOf({ codec: "eac3" }, [frame, frame]))).toEqual([0x87, "5:45414333", "204:c0c430"]);
  });

  test("the frames' service type is stated", async () => {
    const frame = eac3Frame({ channelMode: 2, serviceType: 2 });
    const entry = await entryOf({ codec: "eac3" }, [frame, frame]);
    expect(parseDescriptor(entry.descriptors[1])).toMatchObject({ serviceType: 2, channelsCode: 2 });
    expect(entry.audioDescription).toBe(true);
  });

  test.each([
    [{ codec: "ac3" }, "106:00"],
    [{ codec: "ac3", channels: 6 }, "106:8044"],
    [{ codec: "eac3", channels: 2, audioDescription: true }, "122:80d2"],
  ])("%o with stream type 6 gets DVB's", async (fields, expected) => {
    const frame = fields.codec === "ac3" ? ac3 : eac3Frame({});
    expect(textOf(await entryOf({ ...fields, streamType: 6 }, [frame, frame]))).toEqual([6, expected]);
  });

  test.each(["ac3", "eac3"])("a remux leaves the entry of %s as it is", async (name) => {
    const before = await demux(fixture(name));
    const after = await demux(await runToBytes(before.events, tsMux()));
    expect(textOf(after.frames[0].track)).toEqual(textOf(before.frames[0].track));
  });
});

test("synchronous KLV has a metadata STD descriptor, and asynchronous KLV has none", async () => {
  const tracks = [0x15, undefined].map((streamType, id) => ({ id: id + 1, kind: "data", codec: "klv", streamType }));
  const events = await run(
    tracks.map((track) => ({ type: "track", track })),
    pesPacketizer(),
  );
  expect(ofType(events, "program").at(-1).program.streams.map(textOf)).toEqual([
    [0x15, "38:0100ff4b4c5641000f", "39:ffffffc00400c00000"],
    [0x06, "5:4b4c5641"],
  ]);
});

describe("a video descriptor that is given", () => {
  const written = async (codec, given, data) => {
    const { descriptors } = await entryOf({ kind: "video", codec, descriptors: [given] }, [data]);
    return parseDescriptor(descriptors.find(({ tag }) => tag === given.tag));
  };
  // The stream is of the Main profile at level 3.
  const hevc = (profile, level) =>
    written("hevc", descriptor(56, `${profile} 00000000 900000000000 ${level} 3e`), hevcUnit({ sps: {} }));

  test("keeps its 24-hour flag and its HDR field when its level is corrected", async () => {
    expect(await hevc("01", "3c")).toMatchObject({ level: 90, twentyFourHourPictures: true, hdrWcg: 2 });
  });

  test.each([
    ["Main 10", "02", 2],
    ["Main Still Picture", "03", 1],
    ["a range extension", "04", 1],
  ])("and says %s of HEVC Main stays only if that is true", async (_, stated, profile) => {
    expect(await hevc(stated, "5a")).toMatchObject({ profile });
  });

  test.each([
    ["High for Main", "64001e3f", {}, { profile: 100 }],
    ["Main for Baseline", "4d001e3f", { profile: 66 }, { profile: 66 }],
    ["Main for Constrained Baseline", "4d001e3f", { profile: 66, constraints: 0xc0 }, { profile: 77 }],
    ["Extended for Main", "58001e3f", {}, { profile: 77 }],
    ["level 1 for 1b", "64000a3f", { profile: 100, level: 9 }, { level: 9 }],
  ])("and says %s in AVC stays only if that is true", async (_, stated, sps, expected) => {
    expect(await written("avc", descriptor(40, stated), avcUnit({ sps }))).toMatchObject(expected);
  });
});

test("the HRD's initial delay is read from a buffering period", () => {
  const hrd = { bitRate: 640_000, cpbBytes: 80_000 };
  const delayOf = (codec, data) => carriageOf({ codec }).inspector()(data).hrdDelay;
  expect(delayOf("avc", avcUnit({ sps: { hrd }, period: [81_000, 0] }))).toBe(81_000);
  expect(delayOf("hevc", hevcUnit({ sps: { hrd: [hrd] }, period: [45_000, 0] }))).toBe(45_000);
  expect(delayOf("avc", avcUnit({ sps: {}, period: [81_000, 0] }))).toBeUndefined();
});

describe("buffer sizes", () => {
  // Program config elements, from ISO/IEC 14496-3 Table 4.2: a pair in front, and then the element that is named.
  test.each([
    ["an LFE channel", "118004c40100200000", 3584],
    ["a dependently switched coupling channel", "118004c40002200000", 3584],
    ["an independently switched one", "118004c40002210000", 8976],
  ])("of ADTS stereo with %s", (_, config, size) => {
    expect(audioBuffers({ codec: "aac", channels: 3, decoderConfig: fromHex(config) }).size).toBe(size);
  });

  test.each([
    ["ac3", 0x81, 2592],
    ["eac3", 0x87, 12_896],
    ["eac3", 0x06, 5696],
  ])("of %s under stream type %i", (codec, streamType, size) => {
    expect(audioBuffers({ codec, streamType }).size).toBe(size);
  });

  test("the P-STD asks no more of AVC level 4.1 than its field can state", () => {
    expect(avcProgramBuffer({ profileIdc: 100, levelIdc: 41 }).minSize).toBe(8191 * 1024);
  });
});

describe("a table entry", () => {
  const codecOf = (streamType, descriptors, program = []) =>
    identifyStream({ pid: 256, streamType, descriptors }, program).codec;
  const dovi = descriptor(5, "444f5649");

  test("with stream type 0x80 is MPEG-2 video, except on Blu-ray", () => {
    expect([codecOf(0x80, []), codecOf(0x80, [], [descriptor(5, "48444d56")])]).toEqual(["mpeg2video", "unknown"]);
  });

  test("of private data is HEVC if it has Dolby Vision's registration and a base layer", () => {
    expect(codecOf(6, [dovi, descriptor(0xb0, "01000a250f")])).toBe("hevc");
    expect(codecOf(6, [dovi, descriptor(0xb0, "01000e2608076f")])).toBe("unknown");
    expect(codecOf(6, [descriptor(0xb0, "01000a250f")])).toBe("unknown");
  });
});

test("any payload can be inspected and described", () => {
  const codecs = fc.constantFrom("avc", "hevc", "mpeg2video");
  const unit = fc.tuple(
    fc.constantFrom(0x67, 0x06, 0x65, 0x42, 0x4e, 0x26, 0xb3, 0xb5),
    fc.uint8Array({ maxLength: 40 }),
  );
  fc.assert(
    fc.property(codecs, fc.array(unit), (codec, units) => {
      const carriage = carriageOf({ codec });
      const payload = Uint8Array.from(units.flatMap(([first, rest]) => [0, 0, 1, first, ...rest]));
      const { sequence, intraAt } = carriage.inspector()(payload);
      expect(intraAt).toBeLessThanOrEqual(payload.length);
      if (sequence)
        carriage.describe?.({ descriptors: [] }, { stream: { codec, sequence }, stillPictures: false }, false);
    }),
    { seed: 1, numRuns: 300 },
  );
});
