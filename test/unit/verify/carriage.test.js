import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { defineCodec } from "../../../src/codecs/opt-in.ts";
import { adts, audioPes, Layout, ms, pes, streamEntry, verify } from "./build.js";
import { at, programme } from "./seeds.js";
import { avcUnit, hevcUnit, mpeg2Unit } from "./video.js";

const avcVideo = (more) => ({ type: "avc-video", profile: 77, constraints: 0, level: 30, ...more });
const hevcVideo = (more) => ({
  type: "hevc-video",
  ...{ profileSpace: 0, tier: 0, profile: 1, compatibility: 0x6000_0000, constraints: 0, level: 90, ...more },
});

/** Verifies PES packets that are 40 ms apart. Each is its data, or that and header fields; `pts` is in ticks. */
function carried(streamType, packets, descriptors) {
  const layout = new Layout([streamEntry(streamType, descriptors)]);
  for (const [index, packet] of packets.entries()) {
    const [data, header] = Array.isArray(packet) ? packet : [packet];
    const write = streamType === 0x0f ? audioPes : pes;
    layout.put(5 + 40 * index, write(data, { pts: ms(100 + 40 * index), ...header }));
  }
  return verify(layout.bytes(40 * packets.length + 40));
}
const codesOf = async (...stream) => (await carried(...stream)).codes;

describe.each([
  ["AVC", 0x1b, avcUnit, avcVideo, "2.14.1"],
  ["HEVC", 0x24, hevcUnit, hevcVideo, "2.17.1"],
])("%s", (_, type, unit, descriptor, clause) => {
  const key = unit({ sps: {} });
  const next = unit({ number: 1 });

  test("has a delimiter on every access unit", async () => {
    expect(await codesOf(type, [key, next])).toEqual([]);
    expect((await carried(type, [key, unit({ number: 1, delimiter: false })])).violations).toMatchObject([
      { code: "delimiter-missing", clause: `H.222.0 ${clause}`, offset: 45 * 188, count: 1 },
    ]);
  });

  test("has its parameter sets in band, though a capture may start without them", async () => {
    expect(await codesOf(type, [unit({ idr: true }), next])).toEqual(["parameter-sets-missing"]);
    const capture = await carried(type, [next, key]);
    expect(capture.codes).toEqual([]);
    expect(capture.omitted).toContain("no sequence parameters came before them");
  });

  test("has an access point with a PTS where random_access_indicator says", async () => {
    const fields = { 0: { randomAccess: true } };
    const again = unit({ sps: {}, number: 1 });
    expect(await codesOf(type, [key, [again, { fields }]])).toEqual([]);
    expect(await codesOf(type, [key, [unit({ idr: true, number: 1 }), { fields }]])).toEqual(["random-access"]);
    expect(await codesOf(type, [key, [again, { fields, pts: undefined }]])).toContain("random-access");
  });

  test("may leave the zero before an access point in the packet before", async () => {
    const header = { fields: { 0: { randomAccess: true } }, dataAlignment: true };
    expect(await codesOf(type, [concat([key, [0]]), [unit({ sps: {}, number: 1 }).subarray(1), header]])).toEqual([]);
  });

  test("gives priority only to packets with bytes of an intra slice", async () => {
    const fields = { 0: { priority: true } };
    expect(await codesOf(type, [[key, { fields }], next])).toEqual([]);
    expect(await codesOf(type, [key, [next, { fields }]])).toEqual(["priority"]);
    // A packet that ends with the parameter sets has none.
    const slice = key.findLastIndex((byte, at) => byte === 1 && !key[at - 1] && !key[at - 2]) - 3;
    const upTo = (end) => [[key.subarray(0, end), { fields }], [key.subarray(end), { pts: undefined }], next];
    expect(await codesOf(type, upTo(slice + 1))).toEqual([]);
    expect(await codesOf(type, upTo(slice))).toEqual(["priority"]);
  });

  test("starts aligned packets at an access unit", async () => {
    const cutAt = (at) => [
      concat([key, next.subarray(0, at)]),
      [next.subarray(at), { dataAlignment: true, pts: at ? undefined : ms(140) }],
    ];
    expect(await codesOf(type, cutAt(0))).toEqual([]);
    expect(await codesOf(type, cutAt(20))).toContain("alignment");
  });

  test("starts aligned packets at a slice only if its alignment type allows", async () => {
    const at = type === 0x1b ? 6 : 7;
    const packets = [key, next.subarray(0, at), [next.subarray(at), { dataAlignment: true, pts: undefined }]];
    const [slices, units] = type === 0x1b ? [1, 2] : [3, 1];
    expect(await codesOf(type, packets, [{ type: "alignment", alignmentType: slices }])).toEqual([]);
    expect(await codesOf(type, packets, [{ type: "alignment", alignmentType: units }])).toEqual(["alignment"]);
  });

  test("announces still pictures, which may be over 0.7 s apart", async () => {
    const stills = [unit({ sps: {}, ends: true }), [unit({ sps: {}, number: 1, ends: true }), { pts: ms(3000) }]];
    expect(await codesOf(type, stills, [descriptor({ stillPictures: true })])).toEqual([]);
    expect((await carried(type, stills, [descriptor()])).violations).toMatchObject([
      { code: "still-picture", count: 2 },
    ]);
    expect(await codesOf(type, stills)).toEqual(["still-picture"]);
  });

  test("may end one moving sequence and start another", async () => {
    expect(await codesOf(type, [key, unit({ number: 1, ends: true }), key, next])).toEqual([]);
  });

  test("announces 24-hour pictures, and gives them no PTS", async () => {
    const hrd = { bitRate: 1_280_000, cpbBytes: 20_000 };
    const [sps, day] = type === 0x1b ? [{ hrd }, 86_400 * 50] : [{ hrd: [hrd] }, 86_400 * 25];
    const shownAfter = (ticks, pts) => [
      unit({ sps, period: [900, 0], timing: [0, 0] }),
      [unit({ number: 1, timing: [2, ticks] }), { pts }],
    ];
    const announced = [descriptor({ twentyFourHourPictures: true })];
    expect(await codesOf(type, shownAfter(day))).toEqual([]);
    expect(await codesOf(type, shownAfter(day + 1))).toEqual(["24-hour-picture"]);
    expect(await codesOf(type, shownAfter(day + 1), announced)).toEqual([]);
    expect(await codesOf(type, shownAfter(day + 1, ms(140)), announced)).toEqual(["24-hour-timestamp"]);
  });

  test("keeps to its descriptor's profile and level", async () => {
    const [higher, lower, superset, other] = type === 0x1b ? [31, 22, 100, 66] : [93, 63, 2, 3];
    const under = (fields) => codesOf(type, [key, next], [descriptor(fields)]);
    for (const fields of [{}, { level: higher }, { profile: superset }]) expect(await under(fields)).toEqual([]);
    expect(await under({ level: lower })).toEqual(["descriptor-level"]);
    expect(await under({ profile: other })).toEqual(["descriptor-profile"]);
  });

  test("has the clock tick of its timing descriptor", async () => {
    const [name, tick] = type === 0x1b ? ["avc-timing", 1800] : ["hevc-timing", 3600];
    const under = (numUnitsInTick) => codesOf(type, [key], [{ type: name, timing: { n: 1, k: 300, numUnitsInTick } }]);
    expect(await under(tick)).toEqual([]);
    expect(await under(tick + 1)).toEqual(["descriptor-timing"]);
  });

  test("is carried under a video stream id", async () => {
    expect(await codesOf(type, [[key, { streamId: 0xef }]])).toEqual([]);
    expect(await codesOf(type, [[key, { streamId: 0xbd }]])).toEqual(["stream-id"]);
  });

  test("is not presented before it is decoded", async () => {
    expect(await codesOf(type, [[key, { pts: 9000, dts: 9000 }]])).toEqual([]);
    expect(await codesOf(type, [[key, { pts: 8999, dts: 9000 }]])).toEqual(["pts-before-dts"]);
  });
});

describe("AVC alone", () => {
  const key = avcUnit({ sps: {} });
  const timing = (more) => ({ type: "avc-timing", timing: { n: 1, k: 300, numUnitsInTick: 1800 }, ...more });

  test("has a zero_byte before each delimiter", async () => {
    expect(await codesOf(0x1b, [key, avcUnit({ number: 1, delimiter: "short" })])).toEqual(["zero-byte-missing"]);
  });

  test("has timing information in its SPS or in a descriptor", async () => {
    const untimed = [avcUnit({ sps: { timing: null } })];
    expect(await codesOf(0x1b, untimed)).toEqual(["timing-descriptor-missing"]);
    expect(await codesOf(0x1b, untimed, [timing()])).toEqual([]);
    const lowDelay = [avcUnit({ sps: { timing: null, hrd: { bitRate: 1_280_000, cpbBytes: 2000, lowDelay: true } } })];
    expect(await codesOf(0x1b, lowDelay, [timing()])).toEqual(["low-delay-timing"]);
  });

  test("has pic_struct only if its timing descriptor says so", async () => {
    const packets = [avcUnit({ sps: { picStruct: true } })];
    expect(await codesOf(0x1b, packets, [timing({ pictureToDisplayConversion: true })])).toEqual([]);
    expect(await codesOf(0x1b, packets, [timing()])).toEqual(["descriptor-timing"]);
  });

  test("has a PTS on every access unit, unless its times can be derived", async () => {
    const packets = [key, [avcUnit({ number: 1 }), { pts: undefined }]];
    expect(await codesOf(0x1b, packets, [timing()])).toEqual(["pts-missing"]);
    expect(await codesOf(0x1b, packets, [timing({ fixedFrameRate: true })])).toEqual([]);
  });

  test("ranks level 1b between 1 and 1.1", async () => {
    const packets = [avcUnit({ sps: { level: 11, constraints: 0x10 } })];
    expect(await codesOf(0x1b, packets, [avcVideo({ level: 11 })])).toEqual([]);
    expect(await codesOf(0x1b, packets, [avcVideo({ level: 10 })])).toEqual(["descriptor-level"]);
  });
});

test("HEVC needs its VPS, and keeps to its descriptor's tier", async () => {
  expect(await codesOf(0x24, [hevcUnit({ sps: {}, vps: false })])).toEqual(["parameter-sets-missing"]);
  const high = [hevcUnit({ sps: { tier: 1, levels: [120] } })];
  expect(await codesOf(0x24, high, [hevcVideo({ level: 120, tier: 1 })])).toEqual([]);
  expect(await codesOf(0x24, high, [hevcVideo({ level: 120 })])).toEqual(["descriptor-level"]);
});

test("MPEG-2 video has a sequence header where random_access_indicator says", async () => {
  const header = { fields: { 0: { randomAccess: true } }, dataAlignment: true };
  const key = mpeg2Unit({ vbvBytes: 2048 });
  expect(await codesOf(2, [[key, header], mpeg2Unit({ number: 1 })])).toEqual([]);
  expect(await codesOf(2, [key, [mpeg2Unit({ number: 1 }), header]])).toEqual(["random-access"]);
});

describe("audio", () => {
  const frame = adts(100);
  const split = (header) => [frame, frame.subarray(0, 50), [frame.subarray(50), { pts: undefined, ...header }]];

  test("has a sync word where the indicators say", async () => {
    const marks = { dataAlignment: true, fields: { 0: { randomAccess: true } } };
    expect(
      await codesOf(0x0f, [
        [frame, marks],
        [frame, marks],
      ]),
    ).toEqual([]);
    expect(await codesOf(0x0f, split({}))).toEqual([]);
    expect(await codesOf(0x0f, split(marks))).toEqual(["alignment", "random-access"]);
  });

  test("is of the codec that its stream type names", async () => {
    const layout = new Layout([streamEntry(0x03)]).put(5, audioPes(concat([frame, frame, frame]), { pts: ms(100) }));
    expect((await verify(layout.bytes(60))).codes).toEqual(["stream-type"]);
  });
});

describe("an opt-in codec", () => {
  const video = defineCodec({ codec: "film", framing: [{ codec: "film", streamTypes: [0xe6], video() {} }] });
  const audio = defineCodec({ codec: "tone", framing: [{ codec: "tone", streamTypes: [0xe7], audio: {} }] });
  const verifying = (fault) => verify(programme({ types: [0xe6, 0xe7], ...fault }), { codecs: [video, audio] });

  test("is named as having no buffer model", async () => {
    const { codes, omitted, buffers } = await verifying();
    expect(codes).toEqual([]);
    for (const name of ["film", "tone"])
      expect(omitted).toContain(`buffers and frames: the verifier has no model for ${name}`);
    expect(buffers.map(({ buffer }) => buffer)).toEqual(["TBsys", "Bsys"]);
  });

  test("has its PES headers checked", async () => {
    expect((await verifying({ video: at(2, { pts: ms(100) }) })).codes).toEqual(["dts-order"]);
    expect((await verifying({ audio: at(5, { pts: ms(1000) }) })).codes).toEqual(["pts-interval"]);
  });
});

describe("coded PTSs", () => {
  const apart = (first, second, ticks) => [first, [second, { pts: ms(100) + ticks }]];

  test.each([
    ["audio", 0x0f, adts(100), adts(100)],
    ["MPEG-2 video", 2, mpeg2Unit({ vbvBytes: 2048 }), mpeg2Unit({ number: 1 })],
    ["HEVC", 0x24, hevcUnit({ sps: {} }), hevcUnit({ number: 1 })],
  ])("of %s are at most 0.7 s apart", async (_, type, first, second) => {
    expect(await codesOf(type, apart(first, second, 63_000))).toEqual([]);
    expect((await carried(type, apart(first, second, 63_001))).violations).toMatchObject([
      { code: "pts-interval", clause: "H.222.0 2.7.4", figures: { limit: 0.7 } },
    ]);
  });

  test("of AVC may be further apart at a very low frame rate, with timing information", async () => {
    const slow = (sps) => codesOf(0x1b, apart(avcUnit({ sps }), avcUnit({ number: 1 }), ms(2000)));
    expect(await slow({})).toEqual([]);
    expect(await slow({ timing: null })).toContain("pts-interval");
  });

  test("of AVC may not be further apart with pictures between them", async () => {
    const descriptor = { type: "avc-timing", fixedFrameRate: true };
    const stampedAt = (last) =>
      Array.from({ length: last + 1 }, (_, number) => [
        avcUnit({ sps: !number && {}, number }),
        number % last ? { pts: undefined } : {},
      ]);
    expect(await codesOf(0x1b, stampedAt(17), [descriptor])).toEqual([]);
    expect(await codesOf(0x1b, stampedAt(18), [descriptor])).toEqual(["pts-interval"]);
  });

  test("are measured in presentation order", async () => {
    const packets = [0, 3, 1, 2, 4].map((shown, number) => [
      hevcUnit({ sps: !number && {}, number: shown }),
      { dts: ms(100 + 500 * number), pts: ms(600 + 500 * shown) },
    ]);
    expect(await codesOf(0x24, packets)).toEqual([]);
  });
});
