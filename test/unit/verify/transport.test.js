import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { WRAP } from "../../../src/time/ticks.ts";
import {
  adts,
  audioPes,
  Layout,
  ms,
  PCR_PID,
  PID,
  PMT_PID,
  patPacket,
  pes,
  pmtPacket,
  sectionPacket,
  streamEntry,
  verify,
} from "./build.js";
import { avcUnit } from "./video.js";

const empty = (slot) => new Layout([streamEntry(0x0f)], slot);

/** A two-packet audio frame every 20 ms, 100 ms ahead of its time. `change` may alter each frame's packets. */
function sound(duration, { change = (packets) => packets, clock = (time) => time } = {}) {
  const layout = empty();
  for (let time = 5; time < duration; time += 20)
    layout.put(time, change(audioPes(adts(300), { pts: ms(clock(time) + 100) }), time));
  return layout;
}
const changed = async (change) =>
  verify(sound(200, { change: (packets, time) => (time === 45 ? change(...packets) : packets) }).bytes(200));

describe("packets", () => {
  test("follow their continuity counter, or flag that they do not", async () => {
    expect((await changed((a, b) => [{ ...a, skip: 2 }, b])).violations).toMatchObject([
      {
        code: "continuity-error",
        clause: "TR 101 290 1.4",
        pid: PID,
        offset: 45 * 188,
        figures: { expected: 4, found: 5 },
      },
    ]);
    const [a, b] = audioPes(adts(300), { pts: ms(145), fields: { 0: { discontinuity: true } } });
    expect((await changed(() => [{ ...a, skip: 2 }, b])).codes).toEqual([]);
  });

  test("may come twice, but not three times", async () => {
    expect((await changed((a, b) => [a, { ...a, skip: 0 }, b])).codes).toEqual([]);
    expect((await changed((a, b) => [a, { ...a, skip: 0 }, { ...a, skip: 0 }, b])).codes).toEqual(["continuity-error"]);
  });

  test("with no payload leave the counter as it is", async () => {
    expect((await changed((a, b) => [a, { pid: PID }, b])).codes).toEqual([]);
    expect((await changed((a, b) => [a, b, { pid: PID, continuityCounter: 6 }])).codes).toEqual(["continuity-error"]);
  });

  test("that are lost or damaged cause no other violation", async () => {
    expect((await changed((_, b) => [{ ...b, skip: 2 }])).codes).toEqual(["continuity-error"]);
    expect((await changed((a, b) => [a, { ...b, transportError: true }])).codes).toEqual(["transport-error"]);
  });

  test("have an adaptation field that fits", async () => {
    const bytes = sound(200).bytes(200);
    bytes[46 * 188 + 4] = 184;
    expect((await verify(bytes)).codes).toEqual(["bad-packet"]);
  });

  test("have nothing between them, though a capture may start and end anywhere", async () => {
    const bytes = sound(200).bytes(200);
    expect((await verify(bytes.subarray(100, -100))).codes).toEqual([]);
    const junked = concat([bytes.subarray(0, 50 * 188), [0], bytes.subarray(50 * 188)]);
    expect((await verify(junked)).violations).toMatchObject([{ code: "sync-lost", offset: 50 * 188 }]);
  });

  test("hold valid PES packets of their stated length", async () => {
    const patched = (at, value) => changed((a, b) => [{ ...a, payload: a.payload.with(at, value) }, b]);
    expect((await patched(5, (308 + 1) & 255)).codes).toEqual(["pes-length"]);
    expect((await patched(5, (308 - 1) & 255)).codes).toEqual(["pes-length"]);
    expect((await patched(2, 2)).codes).toEqual(["bad-pes"]);
  });

  test("are scrambled only where there is a CAT", async () => {
    const scrambled = () => sound(600, { change: (packets) => packets.map((each) => ({ ...each, scrambling: 2 })) });
    expect((await verify(scrambled().bytes(600))).codes).toEqual(["cat-missing"]);
    const result = await verify(
      scrambled()
        .put(10, sectionPacket(1, 1, new Uint8Array(0)))
        .bytes(600),
    );
    expect(result.codes).toEqual([]);
    expect(result.omitted).toContain("the payload is scrambled");
  });
});

describe("tables", () => {
  test.each([
    ["pat", 0],
    ["pmt", PMT_PID],
  ])("%s comes every 0.5 s", async (table, pid) => {
    const apart = (gap) => verify(empty().bytes(800, { [table]: [0, 105, 105 + gap] }));
    expect((await apart(500)).codes).toEqual([]);
    expect((await apart(501)).violations).toMatchObject([
      { code: `${table}-interval`, pid, figures: { interval: 0.501 } },
    ]);
    expect((await verify(empty().bytes(800, { [table]: [0, 105] }))).codes).toEqual([`${table}-interval`]);
  });

  test("come for every program in the PAT", async () => {
    const pat = patPacket([1, 2].map((number) => ({ number, pid: PMT_PID + number - 1 })));
    const lasting = (duration) => verify(empty().put(0, [pat, pat, pat], 190).bytes(duration, { pat: [] }));
    expect((await lasting(500)).codes).toEqual([]);
    expect((await lasting(520)).violations).toMatchObject([{ code: "pmt-interval", pid: PMT_PID + 1 }]);
  });

  test("are whole, clear and on their own PIDs", async () => {
    const adding = async (packets) => (await verify(empty().put(30, packets, 30).bytes(100))).codes;
    const sdt = sectionPacket(0x11, 0x42, new Uint8Array(3));
    const flipped = (packet) => ({ ...packet, payload: packet.payload.with(5, packet.payload[5] ^ 1) });
    expect(await adding(sdt)).toEqual([]);
    for (const packet of [sdt, patPacket(), pmtPacket([])])
      expect(await adding(flipped(packet))).toEqual(["crc-error"]);
    expect(await adding({ ...sdt, pid: 0 })).toEqual(["table-id"]);
    expect(await adding({ ...patPacket(), scrambling: 2 })).toEqual(["table-scrambled"]);
    expect(await adding([{ ...sdt, payload: sdt.payload.with(3, 250) }, sdt])).toEqual(["bad-section"]);
    const truncated = Uint8Array.of(0xe1, 0xf0, 0xf0, 3, 5, 4, 0);
    expect(await adding(sectionPacket(PMT_PID, 2, truncated))).toEqual(["bad-descriptor"]);
  });

  test("list only streams that come", async () => {
    expect((await verify(empty().bytes(5000))).codes).toEqual([]);
    expect((await verify(empty().bytes(5020))).violations).toMatchObject([{ code: "pid-missing", pid: PID, count: 1 }]);
    expect((await verify(empty().bytes(5020), { maxPidInterval: 6 })).codes).toEqual([]);
  });
});

describe("PCRs", () => {
  const apart = (gap, options) => verify(empty().bytes(10 + gap, { pcr: [10, 10 + gap] }), options);

  test("come every 100 ms, or as an option says", async () => {
    expect((await apart(40, { maxPcrInterval: 0.04 })).codes).toEqual([]);
    expect((await apart(41, { maxPcrInterval: 0.04 })).violations).toMatchObject([
      { code: "pcr-interval", pid: PCR_PID, figures: { interval: 0.041 } },
    ]);
    expect((await apart(100)).codes).toEqual([]);
    expect((await apart(101)).codes).toEqual(["pcr-interval", "pcr-jump"]);
  });

  test("must be there", async () => {
    const result = await verify(sound(600).bytes(600, { pcr: [] }));
    expect(result.codes).toEqual(["pcr-missing"]);
    expect(result.omitted).toContain("fewer than two PCRs");
    expect((await verify(sound(500).bytes(500, { pcr: [] }))).codes).toEqual([]);
  });

  test("are within 500 ns of a constant rate", async () => {
    const swinging = (ticks, next = -ticks) => {
      const clock = (time) => ({ pcr: time * 27_000 + ({ 15: ticks, 16: next }[Math.round(time / 20)] ?? 0) });
      return verify(empty().bytes(2000, { clock }));
    };
    expect(await swinging(13)).toMatchObject({ codes: [], omitted: expect.not.stringContaining("PCR accuracy") });
    expect((await swinging(15)).codes).toEqual(["pcr-accuracy"]);
    expect((await swinging(27_000, 0)).codes).toEqual(["pcr-accuracy"]);
  });

  test("are not held to a rate that varies", async () => {
    const clock = (time) => ({ pcr: (time + 5 * Math.sin(time)) * 27_000 });
    const result = await verify(empty().bytes(2000, { clock }));
    expect(result.codes).toEqual([]);
    expect(result.omitted).toContain("PCR accuracy: the rate is not constant");
  });

  test("wrap", async () => {
    const clock = (time) => WRAP / 90 - 300 + time;
    const result = await verify(sound(600, { clock }).bytes(600, { clock: (time) => ({ pcr: clock(time) * 27_000 }) }));
    expect(result).toMatchObject({ codes: [], peaks: { B: { peak: 5 * 314 } } });
    expect(result.duration).toBeCloseTo(0.6, 2);
  });

  test.each([3_600_000, -2000])("jump by %i ms only if they flag it", async (jump) => {
    const clock = (time) => 5000 + time + (time > 280 ? jump : 0);
    const flagging = (flagged) => {
      const field = (time) => ({ pcr: clock(time) * 27_000, discontinuity: flagged && Math.round(time) === 280 });
      return verify(sound(600, { clock }).bytes(600, { clock: field }));
    };
    expect(await flagging(true)).toMatchObject({ codes: [], omitted: expect.stringContaining("across a jump") });
    expect((await flagging(false)).violations).toMatchObject([{ code: "pcr-jump", count: 1 }]);
  });

  test("time the bytes before and after them in their own packet at different rates", async () => {
    // 3 × 188 bytes and then 11 arrive within 1 µs of the first PCR, and TB has no time to leak.
    const times = { 10: 10, 13: 10.001, 14: 30 };
    const clock = (time) => ({ pcr: times[Math.floor(time)] * 27_000 });
    const [a, b] = audioPes(adts(354), { pts: ms(100) });
    const layout = empty().put(9, [audioPes(adts(100), { pts: ms(78) })[0], { pid: PID, pcr: true }, a, b]);
    layout.put(13, Array(2).fill({ pid: PID, pcr: true })).put(1, pmtPacket([streamEntry(0x0f)], { pcrPid: PID }));
    expect((await verify(layout.bytes(14, { pmt: [], pcr: [], clock }))).peaks.TB.peak).toBe(177 + 2 * 188 + 11);
  });
});

test("each program runs on its own clock", async () => {
  const pat = patPacket([1, 2].map((number) => ({ number, pid: PMT_PID + number - 1 })));
  const pmt = pmtPacket([streamEntry(0x1b, [], 0x200)], { pid: PMT_PID + 1, number: 2, pcrPid: 0x201 });
  const withLead = (lead) => {
    const layout = sound(300).put(0, pat).put(3, pmt);
    for (let number = 0; number < 14; number++) {
      const time = 10 + 20 * number;
      layout.put(time, { pid: 0x201, adaptationField: { pcr: (time + 11 / 188 + 1e6) * 27_000 } });
      layout.put(time + 1, pes(avcUnit({ sps: !number && {}, number }), { pid: 0x200, pts: ms(time + 1e6 + lead) }));
    }
    return verify(layout.bytes(300, { pat: [] }));
  };
  expect((await withLead(3)).codes).toEqual([]);
  expect((await withLead(1)).violations).toMatchObject([{ code: "eb-underflow", pid: 0x200, count: 14 }]);
});

test("a new PMT leaves the buffers of its other streams as they are", async () => {
  const streams = [streamEntry(0x0f), streamEntry(6, [], 0x300)];
  const layout = empty()
    .put(5, audioPes(adts(2000), { pts: ms(300) }))
    .put(50, pmtPacket(streams, { version: 1 }))
    .put(65, audioPes(adts(2000), { pts: ms(320) }));
  const result = await verify(layout.bytes(400, { pmt: [1] }));
  expect(result.codes).toEqual(["b-overflow"]);
  expect(result.notChecked).toContainEqual(expect.objectContaining({ pid: 0x300 }));
});
