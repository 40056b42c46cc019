import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as syntax from "../../../src/syntax/index.ts";
import { fromHex } from "../../support/streams.js";

const { parseDescriptor, writeDescriptor } = syntax;
const bytes = (text) => syntax.parseDescriptorLoop(fromHex(text))[0];
const pictures = { stillPictures: false, twentyFourHourPictures: false };
const main10 = {
  type: "hevc-video",
  profileSpace: 0,
  tier: 1,
  profile: 2,
  compatibility: 0x2000_0000,
  progressiveSource: true,
  interlacedSource: false,
  nonPacked: true,
  frameOnly: true,
  constraints: 0x800_0000_0001,
  level: 153,
  ...pictures,
};
const MAIN_10 = "22 20000000 b80000000001 99";
const ac3 = { type: "atsc-ac3", sampleRateCode: 0, bsid: 8, bitRateCode: 14, surroundMode: 0, fullService: true };
const scalability = { viewScalability: false, spatialScalability: false, qualityScalability: false };

/** Bytes worked out from each table, and the fewest body bytes that are whole. */
const TABLE = [
  [
    "28 04 64 40 28 bf",
    { type: "avc-video", profile: 100, constraints: 0x40, level: 40, ...pictures, stillPictures: true },
  ],
  [
    "28 04 42 c0 1e 5f",
    {
      type: "avc-video",
      profile: 66,
      constraints: 0xc0,
      level: 30,
      ...pictures,
      twentyFourHourPictures: true,
      framePackingSei: true,
    },
  ],
  [
    "2a 02 fe 9f",
    {
      type: "avc-timing",
      hrdManagementValid: true,
      fixedFrameRate: true,
      temporalPoc: false,
      pictureToDisplayConversion: false,
    },
  ],
  [
    "2a 0f 7f 7f 00000001 000001c2 000003e9 7f",
    {
      type: "avc-timing",
      hrdManagementValid: false,
      timing: { n: 1, k: 450, numUnitsInTick: 1001 },
      fixedFrameRate: false,
      temporalPoc: true,
      pictureToDisplayConversion: true,
    },
  ],
  [`38 0d ${MAIN_10} 1f`, main10],
  [
    `38 0f ${MAIN_10} ee 3f 5f`,
    {
      ...main10,
      stillPictures: true,
      twentyFourHourPictures: true,
      subPictureHrd: true,
      hdrWcg: 2,
      temporalIds: { min: 1, max: 2 },
    },
  ],
  ["3f 02 03 7e", { type: "hevc-timing", hrdManagementValid: false }],
  [
    "3f 07 03 ff ff 00000e10",
    { type: "hevc-timing", hrdManagementValid: true, timing: { n: 1, k: 300, numUnitsInTick: 3600 } },
  ],
  ["3f 01 04", { type: "af-extensions" }],
  [
    "04 04 b3 c5 44 e1",
    {
      type: "hierarchy",
      ...scalability,
      temporalScalability: true,
      hierarchyType: 3,
      layerIndex: 5,
      tref: true,
      embeddedLayerIndex: 4,
      channel: 33,
    },
  ],
  ["06 01 02", { type: "alignment", alignmentType: 2 }],
  ["05 04 43554549", { type: "registration", format: "CUEI" }],
  ["05 06 48444d56 ff1b", { type: "registration", format: "HDMV", additionalInfo: fromHex("ff1b") }, 4],
  [
    "0a 08 656e6700 66726103",
    {
      type: "language",
      languages: [
        { code: "eng", audioType: 0 },
        { code: "fra", audioType: 3 },
      ],
    },
    0,
  ],
  ["0e 03 c0 3a98", { type: "maximum-bitrate", bitrate: 6_000_000 }],
  ["09 05 0b00 f234 aa", { type: "ca", systemId: 0xb00, pid: 0x1234, additionalInfo: fromHex("aa") }, 4],
  ["6a 01 00", { type: "dvb-ac3" }],
  ["6a 04 d0 44 08 81", { type: "dvb-ac3", componentType: 0x44, bsid: 8, associatedServices: 0x81 }],
  [
    "7a 05 ad c4 02 11 33",
    { type: "dvb-eac3", componentType: 0xc4, mainId: 2, mixInfo: true, substream1: 0x11, substream3: 0x33 },
  ],
  [
    // 1101 001111 0001111 00001111101110 001001 1 01
    "7b 05 d3 c7 87 dc 4d",
    {
      type: "dvb-dts",
      sampleRateCode: 13,
      bitRateCode: 15,
      blocks: 15,
      frameSize: 1006,
      surroundMode: 9,
      lfe: true,
      extendedSurround: 1,
    },
  ],
  ["7c 01 58", { type: "dvb-aac", profileAndLevel: 0x58 }],
  ["7c 03 51 c0 03", { type: "dvb-aac", profileAndLevel: 0x51, dialogueEnhancement: true, aacType: 3 }, 1],
  [
    "7f 05 06 87 716164",
    { type: "dvb-supplementary-audio", complete: true, editorialClassification: 1, language: "qad" },
  ],
  ["81 03 08 38 0f", { ...ac3, serviceType: 0, channelsCode: 7 }],
  ["81 05 08 38 45 ff 80", { ...ac3, serviceType: 2, channelsCode: 2, languageCode: 255, associatedServices: 0x80 }, 3],
  [
    "81 10 08 38 01 09 0f 2f 05 6869 ff 656e67 667261",
    {
      ...ac3,
      serviceType: 0,
      channelsCode: 0,
      languageCode: 9,
      languageCode2: 15,
      mainId: 1,
      priority: 1,
      text: { latin1: true, data: fromHex("6869") },
      language: "eng",
      language2: "fra",
    },
    3,
  ],
  [
    "cc 0b ec c4 b0 ea 42 656e67 737061",
    {
      type: "atsc-eac3",
      mixInfo: true,
      fullService: true,
      serviceType: 0,
      channelsCode: 4,
      bsid: 16,
      priority: 1,
      mainId: 2,
      substream1: 0x42,
      language: "eng",
      substream1Language: "spa",
    },
  ],
  ["52 01 07", { type: "raw", tag: 0x52, data: fromHex("07") }, 0],
  ["3f 02 09 00", { type: "raw", tag: 63, data: fromHex("0900") }, 1],
];

describe.each(TABLE)("%s", (text, fields, least = fromHex(text).length - 2) => {
  const descriptor = bytes(text);

  test("is parsed and written", () => {
    expect(parseDescriptor(descriptor, expect.unreachable)).toStrictEqual(fields);
    expect(syntax.writeDescriptorLoop([writeDescriptor(fields)])).toEqual(fromHex(text));
  });

  test("cut short, stays raw and gives a diagnostic", () => {
    for (let length = 0; length < least; length++) {
      const short = { tag: descriptor.tag, data: descriptor.data.subarray(0, length) };
      const codes = [];
      expect(parseDescriptor(short, ({ code }) => codes.push(code))).toEqual({ type: "raw", ...short });
      expect(codes).toEqual(["bad-descriptor"]);
    }
  });
});

test("reads temporal ids in the order of 2014", () => {
  expect(parseDescriptor(bytes(`38 0f ${MAIN_10} 9f f8 fa`)).temporalIds).toEqual({ min: 0, max: 2 });
});

test("half a language entry is truncated", () => {
  expect(parseDescriptor(bytes("0a 06 656e6700 6672")).type).toBe("raw");
});

test("any bytes parse, and what is written from them parses alike", () => {
  const tags = fc.constantFrom(...TABLE.map(([text]) => bytes(text).tag));
  const stable = fc.property(tags, fc.uint8Array({ maxLength: 24, size: "max" }), (tag, data) => {
    const fields = parseDescriptor({ tag, data });
    expect(parseDescriptor(writeDescriptor(fields))).toEqual(fields);
  });
  fc.assert(stable, { seed: 1, numRuns: 3000 });
});

test.each([
  [{ type: "registration", format: "ID3" }, RangeError],
  [{ type: "ca", systemId: 1, pid: 0x2000 }, RangeError],
  [{ type: "ca", systemId: 1, pid: 1, additionalInfo: new Uint8Array(252) }, RangeError],
  [{ type: "nonsense" }, TypeError],
])("refuses to write wrong fields (%#)", (fields, error) => {
  expect(() => writeDescriptor(fields)).toThrow(error);
});

test("everything that the amendments assign has a name", () => {
  const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);
  const types = [...range(1, 0x27), 0x7f].map(syntax.streamTypeName);
  const ids = range(0xbc, 0xff).map(syntax.streamIdName);
  const tags = [...range(1, 19), ...range(27, 56), 63].map((tag) => syntax.descriptorName({ tag }));
  for (const names of [types, ids, tags])
    expect(new Set([...names, "reserved", "invalid"]).size).toBe(names.length + 2);
  expect([0, 0x1b, 0x25, 0x27, 0x28, 0x80].map(syntax.streamTypeName)).toEqual([
    "reserved",
    "AVC video",
    "HEVC temporal video subset",
    "TEMI",
    "reserved",
    "user private",
  ]);
  expect([0xbb, 0xbd, 0xdf, 0xe1, 0xfc].map(syntax.streamIdName)).toEqual([
    "invalid",
    "private stream 1",
    "audio 31",
    "video 1",
    "metadata",
  ]);
  expect(["3f0103", "3f0104", "3f0109", "3c00", "f000"].map((text) => syntax.descriptorName(bytes(text)))).toEqual([
    "HEVC timing and HRD",
    "AF extensions",
    "extension",
    "reserved",
    "user private",
  ]);
  expect([3, 4, 6, 0x80].map(syntax.afDescriptorName)).toEqual([
    "reserved",
    "TEMI timeline",
    "TEMI base URL",
    "user private",
  ]);
});

test.each([
  [1, 0x1b, "slice or access unit"],
  [2, 0x1b, "access unit"],
  [3, 0x1b, "reserved"],
  [0, 0x24, "reserved"],
  [1, 0x24, "access unit"],
  [6, 0x24, "slice or tile of slices"],
  [9, 0x25, "access unit or slice segment"],
  [17, 0x24, "reserved"],
  [3, 0x02, "GOP or sequence"],
  [1, 0x0f, "sync word"],
])("alignment type %i of stream type %i is %s", (type, streamType, name) => {
  expect(syntax.alignmentName(type, streamType)).toBe(name);
});

test("the splice parameters of 4:2:2 Profile at High Level", () => {
  expect([0, 1, 2, 4, 11, 12, 15].map(syntax.spliceParameters422High)).toEqual([
    { decodingDelay: 4050, maxRate: 300_000_000 },
    { decodingDelay: 8100, maxRate: 300_000_000 },
    "reserved",
    { decodingDelay: 22_500, maxRate: 180_000_000 },
    "reserved",
    "user-defined",
    "user-defined",
  ]);
});
