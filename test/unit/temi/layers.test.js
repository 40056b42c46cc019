import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import {
  accessUnitSplitter,
  mergeTemporalLayers,
  pesAssembler,
  splitTemporalLayers,
  tsDemux,
  tsPacketizer,
} from "../../../src/index.ts";
import { parseDescriptor } from "../../../src/syntax/index.ts";
import { cut, framesOf, fromHex, listening, ofType, run, toHex } from "../../support/streams.js";
import { fixture, unitsOf } from "../../support/wrap.js";
import { threeLayers, twoLayers, typeOf, wrapEvents } from "./layered.js";

const two = await twoLayers();
const three = await threeLayers();
const split = await run(two, splitTemporalLayers());
const splitThree = await run(three, splitTemporalLayers({ subsets: [1, 2] }));
const streamsOf = (events) => ofType(events, "program").at(-1).program.streams;
const raw = ({ descriptors }, tag) => toHex(descriptors.find((each) => each.tag === tag).data);
const inSubset = (event) => event.type === "frame" && event.track.streamType === 0x25;
const bare = (events) => framesOf(events).map(({ track, ...frame }) => frame);
const editStreams = (events, edit) =>
  events.map((event) =>
    event.type === "program"
      ? { ...event, program: { ...event.program, streams: edit(event.program.streams) } }
      : event,
  );

/** The frames twice over, the second time after a jump. */
function withJump(events, shift) {
  const moved = framesOf(events).map((frame, i) => ({
    ...frame,
    pts: frame.pts + shift,
    dts: frame.dts + shift,
    discontinuity: !i,
  }));
  return [...events, ...moved];
}

describe("splitTemporalLayers", () => {
  test("puts TemporalId 0 in the base and the rest in one subset", async () => {
    const events = await run(three, splitTemporalLayers());
    expect(ofType(events, "program")).toHaveLength(1);
    expect(streamsOf(events).map(({ pid, streamType }) => [pid, streamType])).toEqual([
      [0x100, 0x24],
      [0x1e00, 0x25],
    ]);
    const seen = new Set(framesOf(events).map(({ track, temporalId = 0 }) => `${track.pid}:${temporalId}`));
    expect([...seen].sort()).toEqual(["256:0", "7680:1", "7680:2"]);
    expect(parseDescriptor(streamsOf(events)[1].descriptors.at(-1)).temporalIds).toEqual({ min: 1, max: 2 });
  });

  test("describes each of three layers", () => {
    const streams = streamsOf(splitThree);
    expect(streams.map((stream) => raw(stream, 4))).toEqual(["ffc0ffc0", "b3c1c0c1", "b3c2c1c2"]);
    // Main profile, progressive frames; the base has a level of its own.
    expect(streams.map((stream) => raw(stream, 56))).toEqual(
      ["1d9f1f1f", "1e9f3f3f", "1e9f5f5f"].map((end) => `0160000000900000000000${end}`),
    );
    expect(new Set(streams.map(({ id }) => id)).size).toBe(3);
  });

  test("a base can hold several sub-layers", async () => {
    const events = await run(three, splitTemporalLayers({ subsets: [2, 5] }));
    expect(streamsOf(events).map((stream) => raw(stream, 56).slice(-4))).toEqual(["1f3f", "5f5f"]);
  });

  test("base frames last until the next base frame", () => {
    const base = framesOf(split).filter((frame) => !inSubset(frame));
    expect(base.slice(0, -1).map(({ dts, duration }) => dts + duration)).toEqual(base.slice(1).map(({ dts }) => dts));
  });

  test.each(["hevc-aac", "avc-aac"])("leaves %s, which has no sub-layers, as it is", async (name) => {
    const events = await run(fixture(name), tsDemux());
    expect(await run([...events, "own"], splitTemporalLayers())).toEqual([...events, "own"]);
  });

  test("leaves a program that has layers as it is", async () => {
    expect(await run(split, splitTemporalLayers())).toEqual(split);
  });

  test("reads TemporalId from the bytes, and needs no program", async () => {
    const events = two.slice(1).map(({ temporalId, ...event }) => event);
    expect(await run(events, splitTemporalLayers())).toEqual(split.slice(1));
  });

  test("moves a subset off a PID that a later table uses", async () => {
    const [{ program }] = two;
    const audio = { id: 9, pid: 0x1e00, streamType: 15, descriptors: [], kind: "audio", codec: "aac" };
    const later = { type: "program", program: { ...program, number: 2, streams: [audio] } };
    const events = await run([...two.slice(0, 20), later, ...two.slice(20)], splitTemporalLayers());
    expect(streamsOf(events).map(({ pid }) => pid)).toEqual([0x100, 0x1e01]);
    expect(framesOf(events).findLast(inSubset).track.pid).toBe(0x1e01);
    expect(framesOf(events)).toHaveLength(50);
  });

  test("declares the layers later if the SPS comes after maxWaitingEvents", async () => {
    const events = await run(two, splitTemporalLayers({ maxWaitingEvents: 0 }));
    expect(ofType(events, "program").map(({ program }) => program.streams.length)).toEqual([1, 2]);
    expect(events.slice(1)).toEqual(split);
  });

  describe("a PPS in a frame of a subset", () => {
    const at = two.findIndex(({ temporalId }) => temporalId);
    const hasPps = ({ data }) => unitsOf(data).some((unit) => typeOf(unit) === 34);
    async function splitWith(pps) {
      const [delimiter, ...rest] = unitsOf(two[at].data);
      const { options, codes } = listening();
      const input = two.with(at, { ...two[at], data: concat([delimiter, pps, ...rest]) });
      return { frames: framesOf(await run(input, splitTemporalLayers(options))), codes: codes() };
    }

    test("goes ahead of the slices of the base frame before", async () => {
      const { frames, codes } = await splitWith(fromHex("00000001 4402 50 72b4"));
      expect(frames.filter(inSubset).some(hasPps)).toBe(false);
      expect(unitsOf(frames[frames.findIndex(inSubset) - 1].data).map(typeOf)).toEqual([35, 34, 1]);
      expect(codes).toEqual([]);
    });

    test("is left out if the base has carried it", async () => {
      const { frames } = await splitWith(unitsOf(framesOf(two)[0].data).find((unit) => typeOf(unit) === 34));
      expect(frames.map(hasPps)).toEqual(framesOf(two).map(hasPps));
    });

    test("stays, with a diagnostic, if it replaces one that the base frame uses", async () => {
      const { frames, codes } = await splitWith(fromHex("00000001 4402 c0 55aa"));
      expect(hasPps(frames.find(inSubset))).toBe(true);
      expect(codes).toEqual(["missing-parameter-sets"]);
    });
  });

  test("TEMI events follow their pictures to a subset, and back", async () => {
    const input = two.flatMap((event) =>
      event.type === "frame" ? [{ type: "timeline", pid: 0x100, pts: event.pts }, event] : event,
    );
    const events = await run(input, splitTemporalLayers());
    const places = (list) => list.map(({ pid, track, pts }) => [pid ?? track.pid, pts]);
    expect(places(ofType(events, "timeline"))).toEqual(places(framesOf(events)));
    expect(ofType(await run(events, mergeTemporalLayers()), "timeline")).toEqual(ofType(input, "timeline"));
  });

  test.each([{ subsets: [] }, { subsets: [0] }, { subsets: [7] }, { subsets: 1 }, { firstPid: 1 }])(
    "refuses %j",
    (options) => expect(() => splitTemporalLayers(options)).toThrow(/must be/),
  );
});

describe("merging", () => {
  test.each([
    ["two", two, split],
    ["three", three, splitThree],
  ])("tsDemux makes one plain stream of %s layers", async (_, original, layers) => {
    const { options, codes } = listening();
    const events = await run(wrapEvents(layers), tsDemux(options));
    expect(events.slice(1)).toEqual(original.slice(1));
    expect(streamsOf(events)).toEqual(streamsOf(original));
    expect(codes()).toEqual([]);
  });

  test.each([{}, { maxTemporalId: 1 }])("tsDemux(%j) equals the stages piped by hand", async (options) => {
    const bytes = wrapEvents(splitThree);
    const stages = [tsPacketizer(), pesAssembler(), accessUnitSplitter(), mergeTemporalLayers(options)];
    expect(await run(cut(bytes, 100), ...stages)).toEqual(await run(bytes, tsDemux(options)));
  });

  test("mergeLayers: false keeps the subsets", async () => {
    const events = await run(wrapEvents(splitThree), tsDemux({ mergeLayers: false }));
    expect(
      ofType(events, "track")
        .map(({ track }) => track.streamType)
        .sort(),
    ).toEqual([0x24, 0x25, 0x25]);
    expect(() => tsDemux({ mergeLayers: false, maxTemporalId: 0 })).toThrow(/mergeLayers/);
    expect(() => tsDemux({ maxTemporalId: 7 })).toThrow(/maxTemporalId/);
  });

  test.each([0, 1])("maxTemporalId %i leaves no hole, on one PID or three", async (maxTemporalId) => {
    const all = framesOf(three);
    const kept = all.filter(({ temporalId = 0 }) => temporalId <= maxTemporalId);
    const end = all.at(-1).dts + all.at(-1).duration;
    const expected = kept.map((frame, i) => ({ ...frame, duration: (kept[i + 1]?.dts ?? end) - frame.dts }));
    for (const layers of [three, splitThree]) {
      expect(framesOf(await run(wrapEvents(layers), tsDemux({ maxTemporalId })))).toEqual(expected);
    }
  });

  test("needs no hierarchy descriptors for one subset", async () => {
    const events = editStreams(split, (streams) => streams.map((stream) => ({ ...stream, descriptors: [] })).reverse());
    expect(bare(await run(wrapEvents(events), tsDemux()))).toEqual(bare(two));
  });

  test("follows the hierarchy where a program has two videos", async () => {
    const second = (stream) => ({ ...stream, id: 2, pid: 0x200 });
    const [, ...rest] = two;
    const input = [
      ...editStreams([two[0]], () => [...streamsOf(two), ...streamsOf(three).map(second)]),
      ...rest.flatMap((event, i) => [event, { ...three[i + 1], track: second(three[i + 1].track) }]),
    ];
    const layers = await run(input, splitTemporalLayers({ subsets: [1, 2] }));
    expect(streamsOf(layers)).toHaveLength(5);
    const frames = framesOf(await run(wrapEvents(editStreams(layers, (streams) => streams.toReversed())), tsDemux()));
    expect(bare(frames.filter(({ track }) => track.pid === 0x100))).toEqual(bare(two));
    expect(bare(frames.filter(({ track }) => track.pid === 0x200))).toEqual(bare(three));
  });

  test("a subset whose hierarchy is a loop stays a track of its own", async () => {
    const loop = { tag: 4, data: fromHex("b3c1c1c1") };
    const events = editStreams(split, ([base, subset]) => [base, { ...subset, descriptors: [loop] }]);
    expect(await run(events, mergeTemporalLayers())).toEqual(events);
  });

  test.each([-180_000, -50_000, 9e6])(
    "any interleaving gives one order, and one mark for a jump of %i",
    async (shift) => {
      const original = withJump(three, shift);
      const layers = await run(original, splitTemporalLayers({ subsets: [1, 2] }));
      const interleaves = fc.asyncProperty(fc.infiniteStream(fc.nat()), async (choices) => {
        const queues = streamsOf(layers).map(({ pid }) => framesOf(layers).filter(({ track }) => track.pid === pid));
        const events = layers.filter(({ type }) => type !== "frame");
        for (let left = queues; left.length; left = left.filter((queue) => queue.length)) {
          events.push(structuredClone(left[choices.next().value % left.length].shift()));
        }
        const merged = await run(events, mergeTemporalLayers({ strict: true }));
        const times = (list) => framesOf(list).map(({ dts, discontinuity }) => [dts, discontinuity]);
        expect(times(merged)).toEqual(times(original));
        expect(ofType(merged, "track")).toHaveLength(1);
      });
      await fc.assert(interleaves, { seed: 1, numRuns: 10 });
    },
  );

  test("waits a bounded time for a layer, and leaves out its frames if they come too late", async () => {
    const { options, codes } = listening({ maxLayerFrames: 4 });
    const [late] = split.filter(inSubset);
    const base = split.filter((event) => !inSubset(event));
    const events = await run([...base, "mark", late], mergeTemporalLayers(options));
    expect(framesOf(events.slice(events.indexOf("mark")))).toHaveLength(5);
    expect(framesOf(events).map(({ dts }) => dts)).toEqual(framesOf(base).map(({ dts }) => dts));
    expect(codes()).toEqual(["layer-missing", "late-frame"]);
  });

  test("loses nothing when the table is sent again, or drops the subset", async () => {
    const alone = editStreams([split[0]], ([base]) => [base]);
    const events = await run([...split.slice(0, 20), split[0], ...split.slice(20), ...alone], mergeTemporalLayers());
    expect(framesOf(events).map(({ dts }) => dts)).toEqual(framesOf(two).map(({ dts }) => dts));
    expect(events.at(-1)).toEqual(alone[0]);
  });
});
