import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { writePesHeader, writeTemiAccessUnit, writeTemiBaseUrl, writeTemiLocation } from "../../../src/syntax/index.ts";
import { resolveUri } from "../../../src/syntax/uri.ts";
import { fromHex, ofType } from "../../support/streams.js";
import { demux, Wrapper } from "../../support/wrap.js";

const STREAMS = [
  { streamType: 6, pid: 0x100 },
  { streamType: 0x27, pid: 0x101 },
];
const PAYLOAD = fromHex("aabb");
const TIMELINE = { tag: 4, data: fromHex("40 7f 80 000003e8 00001388") };
const flags = { forceReload: false, paused: false, discontinuity: false };
const timeline = {
  type: "timeline",
  programNumber: 1,
  timelineId: 128,
  timescale: 1000,
  mediaTimestamp: 5000n,
  ...flags,
};
const location = (fields) => ({ tag: 5, data: writeTemiLocation({ timelineId: 1, addons: [], ...fields }) });
const tables = () => new Wrapper().tables(STREAMS);
const carrying = (descriptors, options) =>
  tables().pes(0x100, PAYLOAD, { pts: 900, adaptationField: { descriptors }, ...options }).bytes;

describe("in adaptation fields", () => {
  test.each([
    [
      "14 01 12 0f 04 0f 81 7f c9 00 0f 42 40 00 00 00 00 3b 9a ca 00",
      { ...flags, timelineId: 201, paused: true, timescale: 1_000_000, mediaTimestamp: 1_000_000_000n },
    ],
    [
      "16 51 00 00 7f 21 7e 00 0e 00 04 0b 23 80 a1 e6 42 d9 d5 43 4d ad 31",
      { timelineId: 161, forceReload: true, paused: true, discontinuity: true, ntp: 0xe642d9d5434dad31n },
    ],
  ])("reads the real field %s", async (text, fields) => {
    const field = fromHex(text);
    const length = 184 - field.length - 14;
    const pes = [writePesHeader({ streamId: 0xbd, pts: 900 }, length), new Uint8Array(length)];
    const { events, codes } = await demux(concat([tables().bytes, fromHex("47410030"), field, ...pes]));
    expect(ofType(events, "timeline")).toStrictEqual([
      { type: "timeline", pid: 0x100, pts: 900, programNumber: 1, ...fields },
    ]);
    expect(codes).toEqual([]);
  });

  test("reads them after the ltw, rate and splice fields", async () => {
    const adaptationField = {
      privateData: PAYLOAD,
      spliceCountdown: 1,
      ltw: { valid: true, offset: 4 },
      piecewiseRate: 4,
      seamlessSplice: { spliceType: 4, dtsNextAccessUnit: 4 },
      descriptors: [TIMELINE],
    };
    const { events } = await demux(carrying([], { adaptationField }));
    expect(ofType(events, "timeline")).toEqual([{ ...timeline, pid: 0x100, pts: 900 }]);
  });

  test("one in a packet that starts nothing belongs to the next PES packet", async () => {
    const adaptationField = { descriptors: [TIMELINE] };
    const wrapper = tables()
      .packet(0x100, { unitStart: true, payload: writePesHeader({ streamId: 0xbd, pts: 900 }, 2) })
      .packet(0x100, { adaptationField, payload: PAYLOAD })
      .pes(0x100, PAYLOAD, { pts: 1800 })
      .packet(0x100, { adaptationField })
      .packet(0x100, { adaptationField: {} })
      .pes(0x100, PAYLOAD, { pts: 2700 });
    const { events, codes } = await demux(wrapper.bytes);
    expect(ofType(events, "timeline").map(({ pts }) => pts)).toEqual([1800, 2700]);
    expect(codes).toEqual([]);
  });

  test("keeps unknown descriptors", async () => {
    const { events } = await demux(carrying([{ tag: 0x99, data: PAYLOAD }]));
    expect(ofType(events, "af-descriptor")).toMatchObject([{ pid: 0x100, pts: 900, tag: 0x99, data: PAYLOAD }]);
  });

  test.each([
    ["a truncated timeline", [{ tag: 4, data: TIMELINE.data.subarray(0, 8) }]],
    ["a truncated location", [{ tag: 5, data: fromHex("0f 81 01 09 61") }]],
    ["an empty base URL", [{ tag: 6, data: new Uint8Array(0) }]],
    ["a timeline with no PTS", [TIMELINE], { pts: undefined }],
  ])("%s gives a diagnostic, and the frame", async (_, descriptors, options) => {
    const { events, codes } = await demux(carrying(descriptors, options));
    expect(events.map(({ type }) => type)).toEqual(["program", "track", "frame"]);
    expect(codes).toEqual(["bad-descriptor"]);
  });
});

describe("in a TEMI stream", () => {
  test.each([false, true])("reads an access unit (CRC: %s)", async (crc) => {
    const { events, codes } = await demux(
      tables().pes(0x101, writeTemiAccessUnit({ crc, descriptors: [TIMELINE] }), { pts: 900 }).bytes,
    );
    expect(events.slice(1)).toEqual([{ ...timeline, pid: 0x101, pts: 900, carriage: "pes", crc }]);
    expect(codes).toEqual([]);
  });

  test("leaves out one with a wrong CRC", async () => {
    const unit = writeTemiAccessUnit({ crc: true, descriptors: [TIMELINE] });
    unit[8] ^= 1;
    const { events, codes } = await demux(tables().pes(0x101, unit, { pts: 900 }).bytes);
    expect([events.length, codes]).toEqual([1, ["crc-error"]]);
  });

  test("keeps the descriptors ahead of a truncated one", async () => {
    const unit = concat([writeTemiAccessUnit({ crc: false, descriptors: [TIMELINE] }), [4, 11, 0x40]]);
    const { events, codes } = await demux(tables().pes(0x101, unit, { pts: 900 }).bytes);
    expect([ofType(events, "timeline").length, codes]).toEqual([1, ["bad-descriptor"]]);
  });
});

describe("add-ons", () => {
  const addonsOf = async (...descriptors) => ofType((await demux(carrying(descriptors))).events, "addon");
  const relative = [{ serviceType: 1, subpath: "../x.mpd" }];

  test("take their own URL or the last base URL", async () => {
    const base = { tag: 6, data: writeTemiBaseUrl({ scheme: 2, path: "b.tv/1/2/" }) };
    const own = location({ url: { scheme: 1, path: "a.tv/1/2" }, addons: relative });
    const events = await addonsOf(base, own, location({ addons: relative }));
    expect(events.map(({ addons }) => addons)).toEqual([
      [{ url: "http://a.tv/x.mpd", serviceType: 1 }],
      [{ url: "https://b.tv/1/x.mpd", serviceType: 1 }],
    ]);
  });

  test("with none listed, the URL is the add-on, and an empty URL means none", async () => {
    const events = await addonsOf(
      location({ url: { scheme: 0, path: "urn:x" } }),
      location({ url: { scheme: 1, path: "" } }),
    );
    expect(events.map(({ addons }) => addons)).toEqual([[{ url: "urn:x", serviceType: 0x7f }], []]);
  });

  test("keep the announcement and the flags", async () => {
    const fields = { forceReload: true, splicing: true, announcement: { timescale: 25, timeBeforeActivation: 50 } };
    expect(await addonsOf(location(fields))).toStrictEqual([
      { type: "addon", pid: 0x100, pts: 900, programNumber: 1, timelineId: 1, addons: [], ...fields },
    ]);
  });

  test("stay as they are while there is no base to resolve them against", async () => {
    expect((await addonsOf(location({ addons: relative })))[0].addons[0].url).toBe("../x.mpd");
  });

  // The examples of RFC 3986 5.4.
  const EXAMPLES = `g:h g:h|g ~/b/c/g|./g ~/b/c/g|g/ ~/b/c/g/|/g ~/g|//g http://g|?y ~/b/c/d;p?y|g?y ~/b/c/g?y
    #s ~/b/c/d;p?q#s|g#s ~/b/c/g#s|g?y#s ~/b/c/g?y#s|;x ~/b/c/;x|g;x ~/b/c/g;x|g;x?y#s ~/b/c/g;x?y#s| ~/b/c/d;p?q
    . ~/b/c/|./ ~/b/c/|.. ~/b/|../ ~/b/|../g ~/b/g|../.. ~/|../../ ~/|../../g ~/g|../../../g ~/g|../../../../g ~/g
    /./g ~/g|/../g ~/g|g. ~/b/c/g.|.g ~/b/c/.g|g.. ~/b/c/g..|..g ~/b/c/..g|./../g ~/b/g|./g/. ~/b/c/g/
    g/./h ~/b/c/g/h|g/../h ~/b/c/h|g;x=1/./y ~/b/c/g;x=1/y|g;x=1/../y ~/b/c/y|g?y/./x ~/b/c/g?y/./x
    g?y/../x ~/b/c/g?y/../x|g#s/./x ~/b/c/g#s/./x|g#s/../x ~/b/c/g#s/../x|http:g http:g`;
  test.each(EXAMPLES.split(/\||\n +/).map((pair) => pair.split(" ")))("resolves %j", (reference, target) => {
    expect(resolveUri("http://a/b/c/d;p?q", reference)).toBe(target.replace("~", "http://a"));
  });
});
