import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { avcParser } from "../../../src/codecs/avc/framing.ts";
import { opus } from "../../../src/codecs/opus/framing.ts";
import { SampleCutter } from "../../../src/codecs/sample-cutter.ts";
import { mp4MappingOf } from "../../../src/codecs/tables/mp4.ts";
import { findUnits } from "../../../src/codecs/units.ts";
import { fromHex, toHex } from "../../support/streams.js";
import { avcUnit } from "../verify/video.js";
import { eac3Frame } from "./frames.js";

const EAC3 = { id: 2, kind: "audio", codec: "eac3", sampleRate: 48000 };

function regrouped(frames) {
  const output = [];
  const cutter = new SampleCutter((event) => output.push(event));
  for (const frame of frames) cutter.push({ type: "frame", ...frame });
  cutter.flush();
  return output;
}

describe("E-AC-3", () => {
  const dec3 = (data, duration = 2880) => toHex(mp4MappingOf(EAC3).entry({ data, duration }).boxes[0].subarray(8));
  const frames = (blocks, count, start = 0) =>
    Array.from({ length: count }, (_, i) => {
      const pts = start + i * blocks * 480;
      return { track: EAC3, pts, dts: pts, duration: blocks * 480, data: eac3Frame({ blocks }) };
    });

  test("dec3 states the rate, the service and Atmos", () => {
    expect(dec3(eac3Frame({}))).toBe("0200200f00");
    expect(dec3(eac3Frame({ serviceType: 2, objects: 16 }))).toBe("0200202f000110");
  });

  test("Atmos is found behind any mixing and service information", () => {
    const fields = fc.record({
      blocks: fc.constantFrom(1, 2, 3, 6),
      channelMode: fc.constantFrom(1, 2, 7),
      serviceType: fc.constantFrom(undefined, 0, 5),
      mixing: fc.nat(3),
      objects: fc.constantFrom(undefined, 12),
    });
    fc.assert(
      fc.property(fields, (each) => dec3(eac3Frame(each)).slice(10) === (each.objects ? "010c" : "")),
      { seed: 1 },
    );
  });

  test.each([1, 2, 3, 6])("frames of %i blocks make samples of six, with one substream", (blocks) => {
    const samples = regrouped(frames(blocks, 12 / blocks));
    const size = (256 * 6) / blocks;
    expect(samples.map(({ pts, duration, data }) => [pts, duration, data.length])).toEqual([
      [0, 2880, size],
      [2880, 2880, size],
    ]);
    expect(dec3(samples[0].data)).toBe(`${(size * 2).toString(16).padStart(4, "0")}200f00`);
  });

  test("a gap and the end each close a short sample", () => {
    const samples = regrouped([...frames(3, 3), ...frames(3, 3, 90_000)]);
    expect(samples.map(({ pts, duration }) => `${pts} ${duration}`)).toEqual([
      "0 2880",
      "2880 1440",
      "90000 2880",
      "92880 1440",
    ]);
  });
});

describe("a pair of AVC fields", () => {
  const track = { id: 1, kind: "video", codec: "avc" };
  // P slices from macroblock 0, whose third number is the PPS id.
  const [slice0, slice1, pps] = ["000001 41 9a55", "000001 41 9955", "00000001 68 ce38"].map(fromHex);
  const samples = (...parts) =>
    regrouped([
      {
        track,
        pts: 7200,
        dts: 0,
        duration: 3600,
        key: true,
        data: concat(parts),
        secondField: { pts: 9000, dts: 1800 },
      },
    ]).map(({ pts, dts, duration, key, data }) => [pts, dts, duration, key, toHex(data)]);

  test("with one PPS stays one sample", () => {
    expect(samples(pps, slice0, slice0)).toHaveLength(1);
  });

  test.each([
    ["another PPS id", [slice1]],
    ["a PPS between them", [pps, slice0]],
  ])("with %s becomes two", (_, second) => {
    expect(samples(slice0, ...second)).toEqual([
      [7200, 0, 1800, true, toHex(slice0)],
      [9000, 1800, 1800, false, toHex(concat(second))],
    ]);
  });
});

test("an AVC picture is a reference by its slices, not by its parameter sets", () => {
  const isReference = (hex) => mp4MappingOf({ codec: "avc" }).isReference({ data: fromHex(hex) });
  expect([isReference("000001 68ce38 000001 219e"), isReference("000001 68ce38 000001 019e")]).toEqual([true, false]);
});

test("a preferred transfer holds until an IDR picture comes without one", () => {
  const parser = avcParser(() => {});
  const transferOf = (...parts) => {
    const pictures = findUnits(concat(parts)).map((unit) => parser.read(unit, 0, unit.length));
    return pictures.at(-1).configuration.color?.transfer;
  };
  const hlg = fromHex("000001 06 9301 12 80");
  expect(transferOf(hlg, avcUnit({ sps: {} }))).toBe(18);
  expect(transferOf(avcUnit({ number: 1 }))).toBe(18);
  expect(transferOf(avcUnit({ sps: {}, number: 1 }))).toBeUndefined();
});

describe("Opus with channel code 0xFF", () => {
  const layoutOf = (packet) => {
    const { decoderConfig } = opus.describe(packet, [{ tag: 0x7f, data: fromHex("80ff") }]).configuration;
    return [decoderConfig[9], ...decoderConfig.subarray(18)];
  };

  // RFC 6716 appendix B. 0xF8 is a mono frame of 20 ms, 0xFC a stereo one, and 0x98 a narrowband one.
  test.each([
    ["one stream", "fc 0201020304", [2, 0]],
    ["three mono streams", "f8 02aabb f8 01cc f8 dd", [3, 255, 3, 0, 0, 1, 2]],
    ["5.1", "fc 01aa fc 01bb f8 01cc 98 dd", [6, 1, 4, 2, 0, 4, 1, 2, 3, 5]],
    ["frames of codes 1 to 3", "f9 01aabb fa 0102aabbcc fb c2 02 0101aabb0000 f8 dd", [4, 255, 4, 0, 0, 1, 2, 3]],
  ])("is read from a packet of %s", (_, packet, layout) => {
    expect(layoutOf(fromHex(packet))).toEqual(layout);
  });

  test("is not misled by a packet whose last stream looks like two", () => {
    const descriptors = [{ tag: 0x7f, data: fromHex("80ff") }];
    const { configuration } = opus.describe(fromHex("f801aa f801bbf8cc"), descriptors, fromHex("7fe005 f801aa f8dd"));
    expect(configuration.channels).toBe(2);
  });

  test("has a whole header for any packet", () => {
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 600 }), (packet) => {
        const [channels, family, , , ...places] = layoutOf(packet);
        return family ? places.length === channels : channels === 1 || channels === 2;
      }),
      { seed: 1 },
    );
  });
});
