import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { id3Tags, klvPackets, scte35Cues, splitTemporalLayers, temiClock, tsDemux, tsMux } from "../../../src/index.ts";
import { parseDescriptor } from "../../../src/syntax/index.ts";
import { framesOf, fromHex, ofType, run, runToBytes } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";
import { twoLayers } from "./layered.js";

const strict = { strict: true };
const source = await run(fixture("avc-aac"), tsDemux());
const remuxed = async (events, ...stages) => run(await runToBytes(events, tsMux()), tsDemux(strict), ...stages);
const temiOf = (events) => events.filter(({ type }) => ["timeline", "addon", "af-descriptor"].includes(type));
const flags = { paused: false, discontinuity: false, forceReload: false };

/** Puts what `make` gives ahead of each frame of a kind. */
const inject = (events, kind, make) =>
  events.flatMap((event) => (event.type === "frame" && event.track.kind === kind ? [...make(event), event] : event));

describe.each([
  ["video's adaptation fields", "video", {}],
  ["audio's adaptation fields", "audio", {}],
  ["a TEMI stream", "video", { pid: 0x400, carriage: "pes", crc: false }],
  ["a TEMI stream with a CRC", "video", { pid: 0x400, carriage: "pes", crc: true }],
])("TEMI injected in %s", (_, kind, carriage) => {
  const input = inject(source, kind, ({ track, pts }) => {
    const where = { pid: track.pid, programNumber: track.programNumber, pts, ...carriage };
    const addons = [
      { url: "https://a.tv/1/en.vtt?x#y", serviceType: 0, mimeType: "text/vtt" },
      { url: "http://b.tv/m.mpd", serviceType: 1 },
    ];
    const timecode = { drop: true, framesPerSecond: 30, duration: 3003, long: true, value: 5n };
    const times = {
      timescale: 1000,
      mediaTimestamp: 2n ** 60n + BigInt(pts),
      ntp: 2n ** 63n,
      ptp: 2n ** 79n,
      timecode,
    };
    const announcement = { timescale: 1, timeBeforeActivation: 9 };
    return [
      { type: "addon", ...where, timelineId: 1, addons, forceReload: true, splicing: true, announcement },
      { type: "timeline", ...where, timelineId: 1, ...flags, paused: true, ...times },
      { type: "af-descriptor", ...where, tag: 0x90, data: fromHex("aa") },
    ];
  });

  test("comes back, and survives a second remux", async () => {
    const once = await remuxed(input);
    expect(temiOf(once)).toEqual(temiOf(input));
    expect(temiOf(await remuxed(once))).toEqual(temiOf(input));
  });

  test("is announced in the PMT", async () => {
    const { streams } = ofType(await remuxed(input), "program").at(-1).program;
    const announced = streams.filter(
      ({ streamType, descriptors }) =>
        streamType === 0x27 || descriptors.some((each) => parseDescriptor(each).type === "af-extensions"),
    );
    expect(announced.map(({ pid }) => pid)).toEqual([temiOf(input)[0].pid]);
  });
});

const ticking = (events, carriage) =>
  inject(events, "video", ({ track, pts, ticks = pts }) => [
    {
      type: "timeline",
      pid: track.pid,
      pts,
      timelineId: 128,
      ...flags,
      timescale: 90_000,
      mediaTimestamp: BigInt(ticks),
      ...carriage,
    },
  ]);

test.each([{}, { pid: 0x400, carriage: "pes" }])(
  "a timeline (%j) stays right over a jump that the muxer flags",
  async (carriage) => {
    const started = new Set();
    const again = framesOf(source).map((frame) => ({
      ...frame,
      ticks: frame.pts + 1e6,
      discontinuity: !started.has(frame.track.id) && !!started.add(frame.track.id),
    }));
    const input = ticking([...source, ...again], carriage);
    const clock = temiClock();
    for (const event of await remuxed(input)) clock.push(event);
    for (const { pts, ticks } of framesOf(input, "video")) {
      expect(clock.timeAt(pts, { jumps: ticks ? 1 : 0 }).mediaTimestamp).toBe(BigInt(ticks ?? pts));
    }
  },
);

test("a timeline survives the split and the merge of its video", async () => {
  const input = ticking(await twoLayers());
  const times = (events) =>
    temiOf(events)
      .map(({ pid, pts, mediaTimestamp }) => `${pid} ${pts} ${mediaTimestamp}`)
      .sort();
  expect(times(await remuxed(await run(input, splitTemporalLayers())))).toEqual(times(input));
});

const KLV = fromHex("060e2b34020b01010e01030101000000 02 aabb");
test.each([
  ["id3", {}, id3Tags, fromHex("494433 0400 00 00000002 aabb")],
  ["id3", {}, id3Tags, concat([fromHex("494433 0400 00 00050000"), new Uint8Array(5 << 14).fill(1)])],
  ["klv", {}, klvPackets, KLV],
  ["klv", { streamType: 0x15 }, klvPackets, KLV],
  ["scte35", {}, scte35Cues, fromHex("fc301100000000000000fff0000000007a4fbfff")],
])("%s written by the muxer (%#) is read back", async (codec, fields, stage, data) => {
  const track = { id: 9, kind: "data", codec, ...fields };
  const input = inject(source, "video", ({ key, pts }) => (key ? [{ type: "frame", track, pts, data }] : []));
  const written = framesOf(input, "data");
  const events = await run(await runToBytes(input, tsMux()), tsDemux(strict), stage(strict));
  const found = ofType(events, codec);
  expect(found.map((event) => Buffer.compare(event.data, data))).toEqual(written.map(() => 0));
  if (codec !== "scte35") expect(found.map(({ pts }) => pts)).toEqual(written.map(({ pts }) => pts));
});
