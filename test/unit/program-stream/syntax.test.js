import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import * as syntax from "../../../src/syntax/program-stream.ts";
import { fromHex, toHex } from "../../support/streams.js";

const flags = { fixedRate: false, constrained: true, audioLock: true, videoLock: false, packetRateRestriction: false };
const language = { tag: 10, data: fromHex("656e6700") };

// The bytes are worked out from the tables of H.222.0 2.5.3 and ISO/IEC 11172-1 2.4.3.
describe.each([
  ["PackHeader", "000001ba 440004000401 0189c3 f8", { scr: 0, muxRate: 25200 }],
  ["PackHeader", "000001ba 7ffffffffe57 000007 faffff", { scr: 2 ** 33 * 300 - 1, muxRate: 1, stuffing: 2 }],
  ["PackHeader", "000001ba 2100030003 801b91", { scr: 32769 * 300, muxRate: 3528, mpeg1: true }],
  [
    "SystemHeader",
    "000001bb 000f 80c4e1 05 a1 7f e0e0e8 b7c055b6c020",
    {
      ...flags,
      rateBound: 25200,
      audioBound: 1,
      videoBound: 1,
      streams: [
        { streamId: 0xe0, scale: 1, size: 232 },
        { streamId: 0xb7, streamIdExtension: 0x55, scale: 0, size: 32 },
      ],
    },
  ],
  [
    "ProgramStreamMap",
    "000001bc 0012 e1ff 0000 0008 1be00000 90c00000 b9287f16",
    {
      version: 1,
      current: true,
      descriptors: [],
      streams: [
        { streamType: 0x1b, streamId: 0xe0, descriptors: [] },
        { streamType: 0x90, streamId: 0xc0, descriptors: [] },
      ],
    },
  ],
])("%s %s", (name, text, value) => {
  const bytes = fromHex(text);
  const { [`parse${name}`]: parse, [`write${name}`]: write } = syntax;
  test("parses", () => expect(parse(bytes)).toEqual(value));
  test("writes", () => expect(toHex(write(value))).toBe(toHex(bytes)));
  test("is refused when cut short", () => expect(parse(bytes.subarray(0, 11))).toBeUndefined());
});

test.each([
  ["000001c0 0065 0f", { streamId: 0xc0 }],
  ["000001c0 006b 4020 2100010003", { streamId: 0xc0, pts: 1, pstdBuffer: { scale: 0, size: 32 } }],
  ["000001e0 006e 3100030001 1100010003", { streamId: 0xe0, pts: 32768, dts: 1 }],
])("MPEG-1 packet header %s", (text, header) => {
  const bytes = fromHex(text);
  expect(toHex(syntax.writeMpeg1PacketHeader(header, 100))).toBe(toHex(bytes));
  expect(syntax.parseMpeg1PacketHeader(bytes)).toMatchObject({ header, headerLength: bytes.length });
  const stuffed = concat([bytes.subarray(0, 6), [255, 255], bytes.subarray(6)]);
  expect(syntax.parseMpeg1PacketHeader(stuffed)).toMatchObject({ header, headerLength: bytes.length + 2 });
  expect(syntax.parseMpeg1PacketHeader(bytes.subarray(0, -1))).toBeUndefined();
});

test("a map keeps its descriptors, and its CRC is checked apart", () => {
  const streams = [{ streamType: 15, streamId: 0xc0, descriptors: [language] }];
  const map = { version: 31, current: false, descriptors: [language], streams };
  const bytes = syntax.writeProgramStreamMap(map);
  expect(syntax.hasRightCrc(bytes)).toBe(true);
  bytes[bytes.length - 1] ^= 1;
  expect(syntax.hasRightCrc(bytes)).toBe(false);
  expect(syntax.parseProgramStreamMap(bytes)).toEqual(map);
  expect(() => syntax.writeProgramStreamMap({ ...map, descriptors: Array(200).fill(language) })).toThrow(/1024/);
});
