import { describe, expect, test } from "vitest";
import { writeProgramStreamMap } from "../../../src/syntax/program-stream.ts";
import { adts, ms } from "./build.js";
import { audioPacket as audio, verifyProgramStream as check, pack, packet, RATE } from "./seeds.js";
import { avcUnit, hevcUnit } from "./video.js";

const codesOf = async (...stream) => (await check(...stream)).codes;
const avc = { types: { 224: 0x1b } };

describe("the P-STD", () => {
  test("holds the size that the PES header states, without that header", async () => {
    const filled = (bytes) => check([pack(1000), audio(2000, ms(100)), audio(bytes - 2000, ms(121))]);
    expect(await filled(3584)).toMatchObject({ codes: [], peaks: { B: { peak: 3584, size: 3584 } } });
    expect((await filled(3585)).violations).toMatchObject([
      { code: "b-overflow", clause: "H.222.0 2.5.2.3", pid: 0xc0, figures: { level: 3585, size: 3584 } },
    ]);
  });

  // The SCR is the time of the pack's ninth byte. 5 more, 17 of PES header and 500 of payload follow.
  test("underflows when a frame's last byte is late", async () => {
    expect(await codesOf([pack(1000), audio(500, 1522)])).toEqual([]);
    expect(await codesOf([pack(1000), audio(500, 1521)])).toEqual(["b-underflow"]);
  });

  // Level 1 has a CPB of 26,250 bytes, which takes 206 units of 128.
  const picture = (pts, size = 206, sps = { level: 10 }) => packet(0xe0, avcUnit({ sps, size: 500 }), pts, size);

  test("lets AVC be late only under a low-delay HRD", async () => {
    expect((await check([pack(1000), picture(1521)], avc)).violations).toMatchObject([
      { code: "b-underflow", clause: "H.222.0 2.14.3.2" },
    ]);
    const hrd = { bitRate: 64_000, cpbBytes: 2000, lowDelay: true };
    expect(await codesOf([pack(1000), picture(1521, 16, { hrd })], avc)).toEqual([]);
  });

  test("delays audio by at most 1 s and AVC by at most 10 s", async () => {
    expect(await codesOf([pack(1000), audio(500, 91_023)])).toEqual([]);
    expect(await codesOf([pack(1000), audio(500, 91_024)])).toEqual(["std-delay"]);
    expect(await codesOf([pack(1000), picture(901_023)], avc)).toEqual([]);
    expect(await codesOf([pack(1000), picture(901_024)], avc)).toEqual(["std-delay"]);
  });

  test("has a stated size, from the CPB's up to the system header's bound", async () => {
    const bounded = { ...avc, streams: [{ streamId: 0xb9, scale: 1, size: 26 }] };
    const sized = (size) => codesOf([pack(1000), picture(9000, size)], bounded);
    expect([await sized(206), await sized(208)]).toEqual([[], []]);
    expect([await sized(205), await sized(209)]).toEqual([["buffer-size"], ["buffer-size"]]);
    expect(await sized(null)).toEqual(["buffer-size-missing"]);
  });

  test("is not defined for HEVC", async () => {
    const result = await check([pack(1000), packet(0xe0, hevcUnit({ sps: {} }), 9000, 200)], { types: { 224: 0x24 } });
    expect(result.omitted).toContain("no P-STD for HEVC");
  });

  test("takes no packet of open length", async () => {
    expect(await codesOf([pack(1000), picture(9000).fill(0, 4, 6)], avc)).toEqual(["pes-length"]);
  });

  test("applies AVC's carriage rules", async () => {
    const bare = packet(0xe0, avcUnit({ sps: { level: 10 }, delimiter: false }), 9000, 206);
    expect(await codesOf([pack(1000), bare], avc)).toEqual(["delimiter-missing"]);
  });
});

describe("packs", () => {
  const start = [pack(1000), audio(500, 9000)];

  test("are at most 0.7 s apart, unless an end code comes between", async () => {
    expect(await codesOf([...start, pack(64_000)])).toEqual([]);
    expect(await codesOf([...start, pack(64_001)])).toEqual(["scr-interval"]);
    expect(await codesOf([...start, pack(0), audio(500, 2000)])).toEqual(["scr-interval"]);
    expect(await codesOf([...start, [0, 0, 1, 0xb9], pack(0), audio(500, 2000)])).toEqual([]);
  });

  test("do not overlap, and keep to the rate bound", async () => {
    expect(await codesOf([...start, pack(1521)])).toEqual([]);
    expect(await codesOf([...start, pack(1520)])).toEqual(["mux-rate"]);
    expect(await codesOf([...start, pack(2000, RATE + 1)])).toEqual(["rate-bound"]);
  });

  test("carry no more streams than the system header allows", async () => {
    const units = [...start, packet(0xc1, adts(500), 9000, 28)];
    const types = { 192: 0x0f, 193: 0x0f };
    expect(await codesOf(units, { types, audioBound: 2 })).toEqual([]);
    expect(await codesOf(units, { types })).toEqual(["stream-bound"]);
  });

  test("have nothing between them, and a map with a right CRC", async () => {
    expect(await codesOf([...start, [1, 2, 3], pack(2000), audio(500, 11_000)])).toEqual(["sync-lost"]);
    const map = writeProgramStreamMap({ version: 0, current: true, descriptors: [], streams: [] });
    expect(await codesOf([...start, map.with(-1, map.at(-1) ^ 1)])).toEqual(["crc-error"]);
  });
});

describe("a constrained stream", () => {
  const constrained = true;

  test("has at most 8,976 bytes for ADTS, and the CPB and 6,144 for AVC", async () => {
    const sound = (size, header) => codesOf([pack(1000), audio(500, 9000, size)], header);
    expect(await sound(70, { constrained })).toEqual([]);
    expect(await sound(71, { constrained })).toEqual(["csps-buffer-size"]);
    expect(await sound(71)).toEqual([]);
    const picture = (size) =>
      codesOf([pack(1000), packet(0xe0, avcUnit({ sps: { level: 10 } }), 9000, size)], { ...avc, constrained });
    expect([await picture(253), await picture(254)]).toEqual([[], ["csps-buffer-size"]]);
  });

  test("has at most 300 packets a second, or more in step with its rate bound", async () => {
    const units = (ticks) => [pack(1000), audio(50, 9000), audio(50, 11_000), pack(1000 + ticks)];
    expect(await codesOf(units(600), { constrained })).toEqual([]);
    expect(await codesOf(units(598), { constrained })).toEqual(["csps-packet-rate"]);
    const fast = { constrained, rateBound: 22_500, packetRateRestriction: true };
    expect([await codesOf(units(300), fast), await codesOf(units(298), fast)]).toEqual([[], ["csps-packet-rate"]]);
    expect((await check(units(298))).omitted).toContain("the CSPS limits");
  });
});
