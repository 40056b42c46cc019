import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { withCrc } from "../../../src/bytes/crc.ts";
import { captionData, id3Tags, klvPackets, scte35Cues, tsDemux } from "../../../src/index.ts";
import { framesOf, fromHex, listening, ofType, run } from "../../support/streams.js";
import { unitsOf, unwrapped, Wrapper } from "../../support/wrap.js";

const PID = 0x300;
const registered = (format) => [{ tag: 5, data: new TextEncoder().encode(format) }];

async function through(stage, type, wrapper, settings) {
  const { options, codes } = listening(settings);
  const events = await run(wrapper.bytes, tsDemux(), stage(options));
  expect(events.filter((event) => event.type !== type)).toEqual(await run(wrapper.bytes, tsDemux()));
  return { found: ofType(events, type), codes: codes() };
}

function dataStream(format, streamType, payloads) {
  const wrapper = new Wrapper().tables([{ streamType, pid: PID, descriptors: registered(format) }]);
  for (const [data, header] of payloads) wrapper.pes(PID, data, header);
  return wrapper;
}

describe("id3Tags", () => {
  const SMALL = fromHex("494433 0400 00 00000002 aabb");
  const LARGE = concat([
    fromHex("494433 0400 10 00000201"),
    new Uint8Array(257).fill(7),
    fromHex("334449 0400 10 00000201"),
  ]);
  const tags = (payloads, options) => through(id3Tags, "id3", dataStream("ID3 ", 0x15, payloads), options);

  test("gives whole tags, however PES packets cut them", async () => {
    const all = concat([SMALL, LARGE, SMALL]);
    const joins = fc.asyncProperty(fc.integer({ min: 1, max: all.length }), async (size) => {
      const payloads = Array.from({ length: Math.ceil(all.length / size) }, (_, i) => [
        all.subarray(i * size, (i + 1) * size),
        { pts: i },
      ]);
      const { found, codes } = await tags(payloads);
      const starts = [0, SMALL.length, SMALL.length + LARGE.length].map((at) => Math.floor(at / size));
      expect(found).toEqual(
        [SMALL, LARGE, SMALL].map((data, i) => ({ type: "id3", pid: PID, programNumber: 1, pts: starts[i], data })),
      );
      expect(codes).toEqual([]);
    });
    await fc.assert(joins, { seed: 1, numRuns: 25, examples: [[1], [56]] });
  });

  test.each([
    ["an unfinished tag", [LARGE.subarray(0, 50), SMALL], ["bad-metadata"]],
    ["an unfinished tag at the end", [SMALL, LARGE.subarray(0, 50)], ["bad-metadata"]],
    ["junk", [concat([[1, 2, 3], SMALL])], ["bad-metadata"]],
    ["a size that is not in 7-bit bytes", [fromHex("494433 0400 00 000000ff"), SMALL], ["bad-metadata"]],
    ["padding", [concat([SMALL, [0, 0xff]])], []],
  ])("passes over %s", async (_, payloads, expected) => {
    const { found, codes } = await tags(payloads.map((data) => [data, { pts: 9 }]));
    expect([found.map(({ data }) => data), codes]).toEqual([[SMALL], expected]);
  });

  test("holds no more than maxMetadataBytes", async () => {
    const payloads = [[LARGE.subarray(0, 60)], [LARGE.subarray(60, 120)], [SMALL]];
    const { found, codes } = await tags(payloads, { maxMetadataBytes: 100 });
    expect([found.length, codes]).toEqual([1, ["limit-exceeded"]]);
  });
});

describe("klvPackets", () => {
  const KEY = fromHex("060e2b34 020b0101 0e010301 01000000");
  const VALUE = new Uint8Array(300).fill(9);
  const SHORT = concat([KEY, [2, 0xaa, 0xbb]]);
  const LONG = concat([KEY, [0x82, 1, 44], VALUE]);
  const cell = (serviceId, sequence, fragment, data) =>
    concat([[serviceId, sequence, (fragment << 6) | 0x1f, data.length >> 8, data.length & 255], data]);
  const synchronous = (payloads) =>
    through(
      klvPackets,
      "klv",
      dataStream(
        "KLVA",
        0x15,
        payloads.map((data, i) => [data, { streamId: 0xfc, pts: 100 + i }]),
      ),
    );

  test("reads asynchronous packets, with short and long lengths", async () => {
    const { found } = await through(klvPackets, "klv", dataStream("KLVA", 6, [[concat([SHORT, LONG])]]));
    expect(found).toMatchObject([
      { untimed: true, data: SHORT, key: KEY, value: fromHex("aabb") },
      { untimed: true, data: LONG, key: KEY, value: VALUE },
    ]);
  });

  test("joins the fragments of each service's cells", async () => {
    const { found, codes } = await synchronous([
      concat([cell(1, 255, 2, LONG.subarray(0, 10)), cell(2, 0, 3, SHORT)]),
      concat([cell(1, 0, 0, LONG.subarray(10, 99)), cell(1, 1, 1, LONG.subarray(99))]),
    ]);
    expect(found).toMatchObject([
      { serviceId: 2, pts: 100, data: SHORT },
      { serviceId: 1, pts: 100, data: LONG },
    ]);
    expect(codes).toEqual([]);
  });

  test("a lost fragment loses only its packet", async () => {
    const { found, codes } = await synchronous([
      cell(0, 0, 2, LONG.subarray(0, 200)),
      cell(0, 2, 1, LONG.subarray(150)),
      cell(0, 3, 3, SHORT),
    ]);
    expect([found.map(({ data }) => data), codes]).toEqual([[SHORT], ["bad-metadata"]]);
  });

  test("reads a metadata stream that has no cells", async () => {
    expect((await synchronous([LONG])).found).toMatchObject([{ pts: 100, data: LONG }]);
  });
});

describe("scte35Cues", () => {
  /** A section around a command (from its type on) and descriptors. */
  function section(command, descriptors = "", { head = "00 00000000", length = fromHex(command).length - 1 } = {}) {
    const loop = fromHex(descriptors);
    const body = concat([
      fromHex(`00 ${head} 00 12`),
      [0x30 | (length >> 8), length & 255],
      fromHex(command),
      [0, loop.length],
      loop,
    ]);
    return withCrc(concat([[0xfc, 0x30, body.length + 4], body]));
  }

  function cues(sections, { now = 1000, early = false, descriptors } = {}) {
    const streams = [
      { streamType: 6, pid: 0x100 },
      { streamType: 0x86, pid: PID },
    ];
    const wrapper = new Wrapper().tables(streams, { descriptors });
    if (early) wrapper.sections(PID, ...sections);
    wrapper.pes(0x100, fromHex("00"), { pts: now });
    if (!early) wrapper.sections(PID, ...sections);
    return through(scte35Cues, "scte35", wrapper);
  }

  const insert = { type: "splice-insert", eventId: 7, cancel: false, programId: 1, availNumber: 2, availsExpected: 3 };
  test.each([
    ["00", { type: "splice-null" }],
    ["06 7f", { type: "time-signal" }],
    ["06 fe00015f90", { type: "time-signal", pts: 90_000 }, 90_000],
    ["05 00000007 ff", { type: "splice-insert", eventId: 7, cancel: true }],
    [
      "05 00000007 7f ef fe00015f90 fe002932e0 0001 02 03",
      { ...insert, outOfNetwork: true, immediate: false, pts: 90_000, autoReturn: true, duration: 2_700_000 },
      90_000,
    ],
    ["05 00000007 7f 5f 0001 02 03", { ...insert, outOfNetwork: false, immediate: true }],
    [
      "05 00000007 7f 8f 02 0a fe00015f90 0b 7f 0001 02 03",
      { ...insert, outOfNetwork: true, immediate: false, components: [{ tag: 10, pts: 90_000 }, { tag: 11 }] },
      90_000,
    ],
    ["ff 41424344", { type: "other", commandType: 255, data: fromHex("41424344") }],
  ])("reads the command %s", async (text, command, pts = undefined) => {
    const data = section(text);
    const time = pts ? { pts } : { pts: 1000, untimed: true };
    expect((await cues([data])).found).toStrictEqual([
      {
        type: "scte35",
        pid: PID,
        programNumber: 1,
        ...time,
        tier: 0x123,
        command,
        segmentations: [],
        descriptors: [],
        data,
      },
    ]);
  });

  test.each([5, 0xfff])("reads segmentation descriptors behind a command of stated length %i", async (length) => {
    const descriptors = `02 1f 43554549 00000009 7f 56 01 05 fe00000064 00002932e0 08 02 cafe 34 01 02 03 04
      02 0f 43554549 0000000a 7f bf 00 00 35 00 00   02 09 43554549 0000000b ff   00 08 43554549 00000135`;
    const [cue] = (await cues([section("06 fe00015f90", descriptors, { length })])).found;
    expect(cue.segmentations).toStrictEqual([
      {
        eventId: 9,
        cancel: false,
        restrictions: { webDelivery: true, noRegionalBlackout: false, archive: true, devices: 2 },
        components: [{ tag: 5, ptsOffset: 100 }],
        duration: 2_700_000,
        upid: { type: 8, data: fromHex("cafe") },
        typeId: 0x34,
        segmentNumber: 1,
        segmentsExpected: 2,
        subSegmentNumber: 3,
        subSegmentsExpected: 4,
      },
      {
        eventId: 10,
        cancel: false,
        upid: { type: 0, data: fromHex("") },
        typeId: 0x35,
        segmentNumber: 0,
        segmentsExpected: 0,
      },
      { eventId: 11, cancel: true },
    ]);
    expect(cue.descriptors).toEqual([{ tag: 0, data: fromHex("4355454900000135") }]);
  });

  test.each([false, true])("adds pts_adjustment, and unwraps (ahead of the first frame: %s)", async (early) => {
    const adjusted = section("06 fe00015f90", "", { head: "01 ffffffff" });
    expect((await cues([adjusted], { early })).found[0].pts).toBe(89_999);
    expect((await cues([section("06 fe00015f90")], { early, now: 2 ** 33 - 1000 })).found[0].pts).toBe(
      2 ** 33 + 90_000,
    );
  });

  test("does not read an encrypted command", async () => {
    expect((await cues([section("06 fe00015f90", "", { head: "82 00000000" })])).found[0].command).toEqual({
      type: "encrypted",
    });
  });

  test("reports what is truncated", async () => {
    const { found, codes } = await cues([section("05 00000007 7f ef"), section("00", "02 09 43554549 0000000b 7f")]);
    expect([found.map(({ descriptors }) => descriptors.length), codes]).toEqual([
      [1],
      ["bad-metadata", "bad-descriptor"],
    ]);
  });
});

describe("captionData", () => {
  const triplets = (index) => Uint8Array.of(0xfc, 0x80, 0x80 + index, 0xfa, 0, 0);
  const userData = (index, flags) => concat([fromHex("47413934 03"), [flags, 0xff], triplets(index), [0xff]]);
  const sei = (header) => (data) =>
    concat([fromHex(`00000001 ${header} 05 01 aa 04`), [data.length + 3, 0xb5, 0, 0x31], data, [0x80]]);
  const CARRIAGE = {
    "avc-aac": [sei("06"), (first) => [1, 5].includes(first & 31)],
    "hevc-aac": [sei("4e01"), (first) => first >> 1 < 32],
    "mpeg2-mp2": [(data) => concat([[0, 0, 1, 0xb2], data]), (first) => first === 1],
  };

  async function captioned(name, flags, shifts = [0]) {
    const { frames, wrapper } = await unwrapped(name);
    const video = framesOf(frames, "video");
    const shown = video.toSorted((a, b) => a.pts - b.pts);
    expect(shown).not.toEqual(video);
    const [wrap, isSlice] = CARRIAGE[name];
    for (const shift of shifts) {
      for (const frame of video) {
        const units = unitsOf(frame.data);
        const at = units.findIndex((unit) => isSlice(unit[unit.indexOf(1) + 1]));
        wrapper.frame(frame, {
          shift,
          data: concat(units.toSpliced(at, 0, wrap(userData(shown.indexOf(frame), flags)))),
        });
      }
    }
    const expected = shifts.flatMap((shift) =>
      shown.map(({ pts }, index) => ({ pts: pts + shift, data: triplets(index) })),
    );
    return { ...(await through(captionData, "caption", wrapper)), expected };
  }

  test.each(Object.keys(CARRIAGE))("gives those of %s in presentation order, on each side of a jump", async (name) => {
    const { found, codes, expected } = await captioned(name, 0x42, [900_000, 0]);
    expect(found).toMatchObject(expected);
    expect(codes).toEqual([]);
  });

  test("keeps what there is of a count that is too high", async () => {
    const { found, codes, expected } = await captioned("avc-aac", 0x5f);
    expect(found).toMatchObject(expected);
    expect(codes).toEqual(["bad-metadata"]);
  });

  test("leaves out data that is marked as not to be processed", async () => {
    expect((await captioned("avc-aac", 0x02)).found).toEqual([]);
  });
});

test("no bytes make a stage throw", async () => {
  const starts = ["494433", "060e2b34", "0000df", "0000010604ffb500314741393403", "fc30300000000000000000ffff"];
  const survives = fc.asyncProperty(
    fc.array(fc.tuple(fc.constantFrom(...starts), fc.uint8Array({ size: "medium" }))),
    async (parts) => {
      const events = parts.flatMap(([start, rest]) => {
        const data = concat([fromHex(start), rest]);
        const frame = (codec, kind) => ({
          type: "frame",
          track: { pid: 1, codec, kind },
          pts: 0,
          dts: 0,
          streamId: 0xfc,
          data,
        });
        return [frame("id3"), frame("klv"), frame("avc", "video"), { type: "section", tableId: 0xfc, pid: 2, data }];
      });
      const output = await run(events, id3Tags(), klvPackets(), captionData(), scte35Cues());
      expect(output.length).toBeGreaterThanOrEqual(events.length);
    },
  );
  await fc.assert(survives, { seed: 1, numRuns: 100 });
});
