import { expect, test } from "vitest";
import { Layout, ms, PID, pes, streamEntry, verify } from "./build.js";
import { hevcPps, hevcUnit } from "./video.js";

const SUBSET = PID + 1;
const video = (level, min, max) => ({
  type: "hevc-video",
  ...{ profileSpace: 0, tier: 0, profile: 1, compatibility: 0, constraints: 0, level },
  temporalIds: min === undefined ? undefined : { min, max },
});
const hierarchy = (hierarchyType, layerIndex) => ({
  type: "hierarchy",
  ...{ hierarchyType, layerIndex, embeddedLayerIndex: Math.max(0, layerIndex - 1), channel: layerIndex },
});
const described = [streamEntry(0x24, [video(60, 0, 0)]), streamEntry(0x25, [video(63, 1, 1)], SUBSET)];

/** Level 2 for the base and 2.1 for both, whose CPBs hold 1,000 and 3,000 bytes. */
const sps = {
  levels: [60, 63],
  hrd: [
    { bitRate: 1_280_000, cpbBytes: 1000 },
    { bitRate: 1_280_000, cpbBytes: 3000 },
  ],
};

/** A base picture for 200 ms, a subset picture for 240 ms and a base picture for 280 ms. */
function layered(entries, { sizes = [500, 500, 500], starts = [5, 45, 85], subset } = {}) {
  const layout = new Layout(entries)
    .put(starts[0], pes(hevcUnit({ sps, size: sizes[0] }), { pts: ms(200) }), 2)
    .put(
      starts[1],
      pes(hevcUnit({ number: 1, temporalId: 1, size: sizes[1], ...subset }), { pid: SUBSET, pts: ms(240) }),
      2,
    )
    .put(starts[2], pes(hevcUnit({ number: 2, size: sizes[2] }), { pts: ms(280) }), 2);
  return verify(layout.bytes(400));
}

test("each layer has its own TB and MB, and all share the EB of the highest", async () => {
  const { codes, buffers } = await layered(described);
  expect(codes).toEqual([]);
  // MB: (2,000,000 × 4 / 750 + 1,650,000) / 8 - 1,000, and (3,300,000 × 4 / 750 + 3,300,000) / 8 - 3,000.
  expect(buffers.filter(({ buffer }) => /^[EM]B/.test(buffer))).toMatchObject([
    { pid: PID, buffer: "MB", size: 206_583 },
    { pid: PID, buffer: "EB", size: 3000, peak: 1500 },
    { pid: SUBSET, buffer: "MB", size: 411_700 },
  ]);
});

// The base sends its second picture first. At 200 ms, 500 bytes leave and the subset's picture must fit beside it.
// What does not fit moves at 240 ms, and 3 bytes take over half a tick at Rbx.
test("a base that fills the shared EB starves the subset", async () => {
  const ahead = (size) => layered(described, { sizes: [500, 500, size], starts: [5, 125, 45] });
  expect((await ahead(2500)).codes).toEqual([]);
  expect((await ahead(2503)).violations).toMatchObject([
    { code: "eb-underflow", clause: "H.222.0 2.17.3", pid: SUBSET, count: 1 },
  ]);
});

test("the HRD's schedule runs through the pictures of all layers in decoding order", async () => {
  const hrd = Array(2).fill({ bitRate: 128_000, cpbBytes: 3000, cbr: true });
  const entries = [
    streamEntry(0x24, [{ type: "hevc-timing", hrdManagementValid: true }]),
    streamEntry(0x25, [], SUBSET),
  ];
  // At 16 bytes a millisecond from 150 ms on, the third picture is whole at 280 ms if all have 2,080 bytes.
  const scheduled = (size) => {
    const first = hevcUnit({ sps: { levels: [60, 63], hrd }, size: 500, period: [ms(50), 0], timing: [0, 0] });
    const layout = new Layout(entries)
      .put(5, pes(first, { pts: ms(200) }), 12)
      .put(46, pes(hevcUnit({ number: 1, temporalId: 1, size, timing: [0, 0] }), { pid: SUBSET, pts: ms(240) }), 12)
      .put(43, pes(hevcUnit({ number: 2, size: 800, timing: [1, 0] }), { pts: ms(280) }), 12);
    return verify(layout.bytes(400));
  };
  expect((await scheduled(780)).codes).toEqual([]);
  expect((await scheduled(781)).violations).toMatchObject([{ code: "eb-underflow", pid: PID }]);
});

test("descriptors state each layer's TemporalIds and level", async () => {
  const under = async (base, subset) =>
    (await layered([streamEntry(0x24, [base]), streamEntry(0x25, [subset], SUBSET)])).codes;
  expect(await under(video(60, 0, 0), video(63, 2, 2))).toEqual(["temporal-id"]);
  expect(await under(video(63), video(63, 1, 1))).toEqual(["temporal-id"]);
  expect(await under(video(60, 0, 0), video(60, 1, 1))).toEqual(["descriptor-level"]);
});

test("hierarchy descriptors are needed from the second subset on, with the right types", async () => {
  const under = async (...descriptors) => {
    const entries = descriptors.map((each, index) => streamEntry(index ? 0x25 : 0x24, each, PID + index));
    return (await layered(entries)).codes;
  };
  expect(await under([], [])).toEqual([]);
  expect(await under([hierarchy(15, 0)], [hierarchy(3, 1)], [hierarchy(3, 2)])).toEqual([]);
  expect(await under([hierarchy(15, 0)], [hierarchy(3, 1)], [])).toEqual(["hierarchy"]);
  expect(await under([hierarchy(3, 0)], [hierarchy(3, 1)])).toEqual(["hierarchy"]);
  expect((await layered([streamEntry(0x25, [], SUBSET)])).codes).toEqual(["hierarchy"]);
});

test("the base carries the parameter sets of all layers", async () => {
  expect((await layered(described, { subset: { extra: hevcPps(0) } })).codes).toEqual([]);
  expect((await layered(described, { subset: { extra: hevcPps(1) } })).violations).toMatchObject([
    { code: "parameter-sets-missing", pid: SUBSET },
  ]);
});
