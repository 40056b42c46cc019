import { expect, test } from "vitest";
import { constrainedPacketRate } from "../../../src/buffers/program.ts";
import { audioBuffers } from "../../../src/buffers/transport.ts";
import { avcBuffers, avcProgramBuffer } from "../../../src/codecs/avc/buffers.ts";
import { hevcBuffers } from "../../../src/codecs/hevc/buffers.ts";
import { mpegVideoBuffers } from "../../../src/codecs/mpeg-video/buffers.ts";

const figures = ({ transportRate, multiplex, size }) =>
  [transportRate, multiplex.size, multiplex.rate, size].map(Math.round);

// Rx, MBS, Rbx and EBS, worked out from H.222.0 2.14.3.1 and H.264 Table A-1.
test.each([
  ["Main 3", { profileIdc: 77, levelIdc: 30 }, [14_400_000, 8000, 12_000_000, 1_500_000]],
  ["High 4", { profileIdc: 100, levelIdc: 40 }, [36_000_000, 16_000, 24_000_000, 3_750_000]],
  ["Baseline 1b", { profileIdc: 66, levelIdc: 11, constraints: 0x10 }, [184_320, 1333, 153_600, 52_500]],
  ["High 1.1, intra", { profileIdc: 110, levelIdc: 11, constraints: 0x10 }, [829_440, 1333, 230_400, 75_000]],
  [
    "High 4 with an HRD",
    { profileIdc: 100, levelIdc: 40, nalHrd: { bitRate: 8e6, cpbSize: 8e6 } },
    [9_600_000, 2_766_000, 24_000_000, 1_000_000],
  ],
  [
    "High 4 with a CPB over 1200 × MaxCPB",
    { profileIdc: 100, levelIdc: 40, nalHrd: { bitRate: 8e6, cpbSize: 36e6 } },
    [9_600_000, 16_000, 24_000_000, 4_500_000],
  ],
])("AVC %s", (_, sps, expected) => {
  expect(figures(avcBuffers(sps))).toEqual(expected);
});

// The same from 2.17.2. The profile's bytes 5 and 6 hold the constraint flags of the range extensions.
test.each([
  ["Main, Main tier 4.1", [1], 123, [24_200_000, 14_667, 22_000_000, 2_750_000]],
  ["Main 10, High tier 5.1", [0x22], 153, [193_600_000, 117_333, 176_000_000, 22_000_000]],
  ["4:2:2 10 at the lower rate", [4, 0, 0, 0, 0, 0x0d, 0x08], 93, [20_155_303, 12_220, 18_330_000, 2_291_250]],
  ["4:4:4 12 at the higher rate", [4, 0, 0, 0, 0, 0x08, 0x00], 93, [72_600_000, 44_000, 66_000_000, 4_125_000]],
])("HEVC %s", (_, profile, levelIdc, expected) => {
  expect(figures(hevcBuffers({ profile: Uint8Array.from(profile), levelIdc, subLayers: [] }))).toEqual(expected);
});

test.each([
  ["Main Level", { profileAndLevel: 0x48, vbvSize: 1_835_008 }, [18_000_000, 10_000, 15_000_000, 229_376]],
  ["High Level", { profileAndLevel: 0x44, vbvSize: 8e6, bitRate: 20e6 }, [96_000_000, 53_333, 21_000_000, 1_000_000]],
  ["constrained MPEG-1", { constrained: true, vbvSize: 327_680 }, [2_227_200, 1237, 2_227_200, 40_960]],
])("MPEG video at %s", (_, sequence, expected) => {
  expect(figures(mpegVideoBuffers(sequence))).toEqual(expected);
});

test("an unknown level has no buffers", () => {
  expect(avcBuffers({ profileIdc: 77, levelIdc: 33 })).toBeUndefined();
  expect(mpegVideoBuffers({ constrained: false })).toBeUndefined();
});

test.each([
  [2, 2_000_000, 3584],
  [3, 5_529_600, 8976],
  [8, 5_529_600, 8976],
  [9, 8_294_400, 12_804],
  [12, 8_294_400, 12_804],
  [13, 33_177_600, 51_216],
])("ADTS with %i channels", (channels, transportRate, size) => {
  expect(audioBuffers({ codec: "aac", channels })).toEqual({ transportRate, size, maxDelay: 1 });
});

test("the P-STD's limits", () => {
  const sizes = { minSize: 1_500_000, size: 1_502_000, constrainedSize: 1_512_000 };
  expect(avcProgramBuffer({ profileIdc: 77, levelIdc: 30 })).toEqual(sizes);
  expect([constrainedPacketRate(4.5e6, true), constrainedPacketRate(9e6, true)]).toEqual([300, 600]);
});
