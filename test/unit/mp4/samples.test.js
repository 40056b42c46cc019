import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { BitWriter } from "../../../src/bytes/bit-writer.ts";
import { concat } from "../../../src/bytes/bytes.ts";
import { adtsUnwrapper, latmUnwrapper } from "../../../src/codecs/aac/raw.ts";
import { bodyOf, boxesOf, mux } from "../../support/mp4.js";
import { fromHex, toHex } from "../../support/streams.js";
import { FIXTURES, fixture, unwrapped } from "../../support/wrap.js";
import { pictures, SECOND, segment, videoTrack } from "./events.js";

describe("video samples", () => {
  const [key, other] = pictures(1);
  const prefixed = (units) => toHex(concat(units.flatMap((unit) => [[0, 0, 0, unit.length], unit])));

  test("are NAL units with lengths, and without delimiters, filler and padding", async () => {
    const data = fromHex("00 00000001 09f0 000001 06aa80 0000 00000001 41bbcc 000001 0cffff80 000001 41dd 0000");
    const { video } = await mux([key, { ...other, data }]);
    expect(toHex(video.samples[1].data)).toBe(prefixed(["06aa80", "41bbcc", "41dd"].map(fromHex)));
  });

  test("get the parameter sets that a key frame lacks", async () => {
    const { video } = await mux([{ ...key, data: fromHex("000001 65aa") }]);
    expect(toHex(video.samples[0].data)).toBe(prefixed([...videoTrack.parameterSets, fromHex("65aa")]));
  });

  test("need a new init segment for a new SPS, but not for a new PPS", () => {
    const [sps, pps] = videoTrack.parameterSets;
    const changed = (...parameterSets) =>
      segment([...pictures(1), ...pictures(1, SECOND, { track: { ...videoTrack, parameterSets } })]).segments;
    expect(changed(sps, pps, fromHex("685b")).map(({ type }) => type)).toEqual(["init", "media", "media"]);
    expect(changed(sps.with(3, 40), pps).map(({ type }) => type)).toEqual(["init", "media", "init", "media"]);
  });
});

describe("raw audio", () => {
  const unwrap = (codec, ...frames) => {
    const unwrapper = (codec === "aac" ? adtsUnwrapper : latmUnwrapper)();
    return frames.map((data) => unwrapper({ data }).map(toHex));
  };

  test.each([
    ["no CRC", "fff14c80013ffc aabb", ["aabb"]],
    ["a CRC", "fff04c80017ffc 1234 aabb", ["aabb"]],
    ["three blocks with CRCs", "fff04c80033ffe 0004 0007 1234 aabb5678 cc5678 ddeeff5678", ["aabb", "cc", "ddeeff"]],
    ["two blocks and no positions", "fff14c80015ffd aabbcc", ["aabbcc"]],
    ["a position past its end", "fff04c80027ffd 0fff 1234 aabb5678 ccdd5678", []],
  ])("from ADTS with %s", (_, frame, blocks) => {
    expect(unwrap("aac", fromHex(frame))).toEqual([blocks]);
  });

  test("from LATM with two subframes, other data and a checksum", () => {
    const long = new Uint8Array(300).map((_, index) => index);
    const payloads = (writer) =>
      writer
        .bytes([255, 45, ...long, 2, 0xaa, 0xbb])
        .bits(5, 31)
        .finish();
    // useSameStreamMux, audioMuxVersion, allStreamsSameTimeFraming, numSubFrames, numProgram and numLayer.
    const first = new BitWriter().bytes([0x56, 0xe1, 0x3c]).bits(3, 1).bits(6, 1).bits(7, 0).bytes([0x11, 0x90]);
    first.bits(3, 0).bits(8, 255).flag(true).bits(9, 5).flag(true).bits(8, 0x77);
    const next = new BitWriter().bytes([0x56, 0xe1, 0x32]).flag(true);
    const blocks = [toHex(long), "aabb"];
    expect(unwrap("aac-latm", payloads(first), payloads(next), fromHex("56e003 ff0000"))).toEqual([blocks, blocks, []]);
  });
});

test("E-AC-3's dependent substream is described", async () => {
  const [frame] = (await unwrapped("eac3")).frames;
  // A dependent stereo substream of 16 bytes whose chanmap names the rear surround pair.
  const dependent = new BitWriter()
    .bytes([0x0b, 0x77, 0x40, 7, 0x34])
    .bits(5, 16)
    .bits(6, 0)
    .flag(true)
    .bits(16, 0x200);
  const data = concat([frame.data, dependent.finish(), new Uint8Array(7)]);
  expect(toHex(bodyOf((await mux([{ ...frame, data }])).bytes, "dec3").subarray(2))).toBe("20040202");
});

test.each(FIXTURES)("%s comes out whole, with nothing to report", async (name) => {
  const { video, audio, codes } = await mux(fixture(name));
  expect([(video?.samples.length ?? 0) + audio.samples.length, codes]).toEqual([
    (await unwrapped(name)).frames.length,
    [],
  ]);
});

test.each(FIXTURES)("frames of %s with any bytes and durations give whole boxes or an MpegError", async (name) => {
  const frames = (await unwrapped(name)).frames.slice(0, 12);
  const edit = fc.record({
    index: fc.nat(11),
    keep: fc.nat(12),
    tail: fc.uint8Array({ maxLength: 30 }),
    duration: fc.double(),
  });
  const property = fc.asyncProperty(fc.array(edit), async (edits) => {
    const events = [...frames];
    for (const { index, keep, tail, duration } of edits) {
      events[index] = { ...frames[index], duration, data: concat([frames[index].data.subarray(0, keep), tail]) };
    }
    try {
      await mux(events);
      for (const { data } of segment(events, {}, { fillGaps: true }).segments) boxesOf(data);
    } catch (error) {
      if (error.name !== "MpegError") throw error;
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 60 });
});
