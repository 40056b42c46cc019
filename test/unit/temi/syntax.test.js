import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as entry from "../../../src/syntax/index.ts";
import { fromHex } from "../../support/streams.js";

const syntax = { ...entry };
const LAST = 2 ** 33 - 1;
const ascii = (text) => Buffer.from(text).toString("hex");
const flags = { forceReload: false, paused: false, discontinuity: false };
const clear = { transportError: false, unitStart: false, priority: false, scrambling: 0 };

/** By structure: bytes worked out from the standard's table, and their fields. */
const TABLE = {
  Packet: [
    [
      `47 41 00 1a ${"ab".repeat(184)}`,
      { ...clear, pid: 256, unitStart: true, continuityCounter: 10, payload: fromHex("ab".repeat(184)) },
    ],
    [
      `47 bf fe b5 00 ${"ab".repeat(183)}`,
      {
        pid: 0x1ffe,
        transportError: true,
        unitStart: false,
        priority: true,
        scrambling: 2,
        continuityCounter: 5,
        adaptationField: {},
        payload: fromHex("ab".repeat(183)),
      },
    ],
    [
      `47 00 21 2f b7 80 ${"ff".repeat(182)}`,
      { ...clear, pid: 33, continuityCounter: 15, adaptationField: { discontinuity: true } },
    ],
  ],
  AdaptationField: [
    ["01 60", { randomAccess: true, priority: true }],
    ["0d 18 ffffffff ff2b 00000000 fe01", { pcr: LAST * 300 + 299, opcr: 301 }],
    ["05 06 fd 02 cafe", { spliceCountdown: -3, privateData: fromHex("cafe") }],
    [
      "0e 05 00 0b ff 9234 c00bb8 49 0005 bf21",
      {
        spliceCountdown: 0,
        ltw: { valid: true, offset: 0x1234 },
        piecewiseRate: 3000,
        seamlessSplice: { spliceType: 4, dtsNextAccessUnit: 2 ** 32 + 90_000 },
      },
    ],
    [
      "10 01 0e ef 0001 c00002 01 0001 0007 8001aa",
      {
        ltw: { valid: false, offset: 1 },
        piecewiseRate: 2,
        seamlessSplice: { spliceType: 0, dtsNextAccessUnit: 3 },
        descriptors: [{ tag: 0x80, data: fromHex("aa") }],
      },
    ],
  ],
  Section: [
    [
      // The PAT that FFmpeg writes.
      "00 b00d 0001 c1 00 00 0001f000 2ab104b2",
      {
        tableId: 0,
        tableIdExtension: 1,
        version: 0,
        current: true,
        sectionNumber: 0,
        lastSectionNumber: 0,
        body: fromHex("0001f000"),
      },
    ],
  ],
  Pat: [
    [
      "0000e010 1234fffe",
      [
        { number: 0, pid: 16 },
        { number: 0x1234, pid: 0x1ffe },
      ],
    ],
  ],
  Pmt: [
    [
      "e100 f003 060102 1be100f000 0fe101f006 0a04656e6700",
      {
        pcrPid: 256,
        descriptors: [{ tag: 6, data: fromHex("02") }],
        streams: [
          { streamType: 0x1b, pid: 256, descriptors: [] },
          { streamType: 0x0f, pid: 257, descriptors: [{ tag: 10, data: fromHex("656e6700") }] },
        ],
      },
    ],
  ],
  TemiTimeline: [
    ["40 7f 01 00015f90 ffffffff", { ...flags, timelineId: 1, timescale: 90_000, mediaTimestamp: 0xffff_ffffn }],
    [
      "b2 ff ff 000003e8 ffffffffffffffff e000000080000000 ffffffffffff3b9ac9ff",
      {
        timelineId: 255,
        forceReload: true,
        paused: false,
        discontinuity: true,
        timescale: 1000,
        mediaTimestamp: 2n ** 64n - 1n,
        ntp: 0xe000_0000_8000_0000n,
        ptp: ((2n ** 48n - 1n) << 32n) + 999_999_999n,
      },
    ],
    [
      "05 7f 02 801e 0bbb 281083",
      {
        ...flags,
        paused: true,
        timelineId: 2,
        timecode: { drop: true, framesPerSecond: 30, duration: 3003, long: false, value: 0x281083n },
      },
    ],
    [
      "08 7f 02 0019 0e10 80404080a0c00040",
      {
        ...flags,
        timelineId: 2,
        timecode: { drop: false, framesPerSecond: 25, duration: 3600, long: true, value: 0x80404080a0c00040n },
      },
    ],
  ],
  TemiLocation: [
    [
      `8f 85 02 04 ${ascii("a.tv")} 00`,
      { timelineId: 5, forceReload: true, splicing: false, url: { scheme: 2, path: "a.tv" }, addons: [] },
    ],
    [
      `7f ff 000003e8 00001388 02 00 08 ${ascii("text/vtt")} 01 ${ascii("s")} 01 02 c3a9`,
      {
        timelineId: 127,
        forceReload: false,
        splicing: true,
        announcement: { timescale: 1000, timeBeforeActivation: 5000 },
        addons: [
          { serviceType: 0, mimeType: "text/vtt", subpath: "s" },
          { serviceType: 1, subpath: "é" },
        ],
      },
    ],
  ],
  TemiBaseUrl: [[`01 ${ascii("a.tv/")}`, { scheme: 1, path: "a.tv/" }]],
  TemiAccessUnit: [
    ["7f 8001aa", { crc: false, descriptors: [{ tag: 0x80, data: fromHex("aa") }] }],
    // Four bytes of ones cancel the CRC's start value, and zeros then leave it at zero.
    [
      `ff ffff ff${"00".repeat(254)} 00000000`,
      { crc: true, descriptors: [{ tag: 255, data: fromHex(`ff${"00".repeat(254)}`) }] },
    ],
  ],
};

describe.each(Object.entries(TABLE))("%s", (name, rows) => {
  test.each(rows)("row %# is parsed and written", (text, fields) => {
    expect(syntax[`parse${name}`](fromHex(text))).toEqual(fields);
    expect(syntax[`write${name}`](fields)).toEqual(fromHex(text));
  });

  if (!/Packet|Field|Section|Timeline|Location/.test(name)) return;
  test.each(rows)("row %# gives undefined when cut short", (text) => {
    const bytes = fromHex(text);
    for (let length = 0; length < bytes.length; length++) {
      expect(syntax[`parse${name}`](bytes.subarray(0, length))).toBeUndefined();
    }
  });
});

test.each([
  ["000001be 000a", { streamId: 0xbe }],
  ["000001bf 000a", { streamId: 0xbf }],
  ["000001c0 0012 84 80 05 21 0005 bf21", { streamId: 0xc0, dataAlignment: true, pts: 90_000 }],
  [
    "000001e0 0017 ab c0 0a 3f ffff ffff 11 0001 0001",
    { streamId: 0xe0, scrambling: 2, priority: true, copyright: true, original: true, pts: LAST, dts: 0 },
  ],
  [
    "000001e0 001a 80 3e 0d e4 0004 000e 57 801771 35 aa beef",
    {
      streamId: 0xe0,
      escr: (2 ** 32 + 1) * 300 + 299,
      esRate: 3000,
      trickMode: { control: 1, parameters: 21 },
      additionalCopyInfo: 42,
      previousCrc: 0xbeef,
    },
  ],
  [
    `000001fd 0027 80 01 1a ff ${"5a".repeat(16)} 02 0102 85 c3 60e8 81 71`,
    {
      streamId: 0xfd,
      privateData: fromHex("5a".repeat(16)),
      packHeader: fromHex("0102"),
      sequenceCounter: { counter: 5, mpeg1: true, originalStuffLength: 3 },
      pstdBuffer: { scale: 1, size: 232 },
      extension: fromHex("71"),
    },
  ],
])("the PES header %s is parsed and written", (text, header) => {
  const bytes = fromHex(text);
  expect(syntax.parsePesHeader(bytes)).toEqual({ header, headerLength: bytes.length, packetLength: bytes.length + 4 });
  expect(syntax.writePesHeader(header, 10)).toEqual(bytes);
  expect(syntax.parsePesHeader(bytes.subarray(0, -1))).toBeUndefined();
});

test("a wrong CRC gives undefined", () => {
  expect(syntax.parseSection(fromHex("00b00d0001c100000001f0002ab104b3"))).toBeUndefined();
  expect(syntax.parseTemiAccessUnit(fromHex("ff 8001aa 00000000"))).toBeUndefined();
});

test("reserved sizes of a timeline's fields give undefined", () => {
  for (const first of ["c0", "0c"]) expect(syntax.parseTemiTimeline(fromHex(first + "00".repeat(30)))).toBeUndefined();
});

describe("time codes", () => {
  test.each([
    [false, false, 0x281083n, { hours: 10, minutes: 1, seconds: 2, frames: 3 }],
    [false, false, 0xdfbefbn, { hours: 23, minutes: 59, seconds: 59, frames: 59, negative: true }],
    [true, true, 0x806040a020607040n, { hours: 17, minutes: 32, seconds: 54, frames: 18 }],
  ])("row %# is parsed and written", (long, drop, value, fields) => {
    expect(syntax.parseTimecode({ long, value })).toEqual(fields);
    expect(syntax.writeTimecode(fields, { long, drop })).toBe(value);
  });

  test.each([{ hours: 24 }, { frames: 40 }, { negative: true }])("the long form cannot hold %j", (fields) => {
    const zero = { hours: 0, minutes: 0, seconds: 0, frames: 0 };
    expect(() => syntax.writeTimecode({ ...zero, ...fields }, { long: true, drop: false })).toThrow(RangeError);
  });
});

const byteParsers = Object.keys(syntax).filter((name) => /^parse(?!Descriptor$|Timecode)/.test(name));
test.each(byteParsers)("%s never throws", (name) => {
  const parses = fc.property(fc.uint8Array({ maxLength: 200, size: "max" }), (bytes) => void syntax[name](bytes));
  fc.assert(parses, { seed: 1, numRuns: 200 });
});
