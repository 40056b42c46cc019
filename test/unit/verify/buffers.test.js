import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { adts, audioPes, Layout, ms, PID, patPacket, pes, streamEntry, verify } from "./build.js";
import { avcUnit, hevcUnit, mpeg2Unit } from "./video.js";

const audio = (slot) => new Layout([streamEntry(0x0f)], slot);
const avc = (slot, descriptors) => new Layout([streamEntry(0x1b, descriptors)], slot);

describe("TB", () => {
  // A packet takes 0.1 ms, in which 2 Mbit/s drain 25 bytes: each adds 163.
  test("holds three audio packets in a row at 15 Mbit/s, and not four", async () => {
    const burst = (packets) => audio(0.1).put(5, audioPes(adts(packets * 184 - 14), { pts: ms(50) }));
    expect(await verify(burst(3).bytes(60))).toMatchObject({ codes: [], peaks: { TB: { peak: 489, size: 512 } } });
    expect((await verify(burst(4).bytes(60))).violations).toEqual([
      {
        code: "tb-overflow",
        clause: "H.222.0 2.4.2.6",
        indicator: "3.3 Buffer_error",
        message: "the transport buffer holds 652 bytes, over its size of 512",
        pid: PID,
        offset: 53 * 188,
        time: ms(5.4),
        figures: { level: 652, size: 512 },
        count: 1,
      },
    ]);
  });

  // 5,529,600 bit/s drain 69.12 bytes: each packet adds 118.88.
  test("leaks faster for 5.1 ADTS", async () => {
    const burst = (packets) => audio(0.1).put(5, audioPes(adts(packets * 184 - 14, 6), { pts: ms(50) }));
    expect(await verify(burst(4).bytes(60))).toMatchObject({ codes: [], peaks: { TB: { peak: 476 } } });
    expect(await verify(burst(5).bytes(60))).toMatchObject({ codes: ["tb-overflow"], peaks: { TB: { peak: 594 } } });
  });

  // Rx = 1.2 × 76,800 = 92,160 bit/s, so a packet takes 16.32 ms to leave; one comes every 16 ms.
  test("must run empty once a second", async () => {
    const steady = (packets) =>
      avc().put(
        5,
        pes(avcUnit({ sps: { hrd: { bitRate: 76_800, cpbBytes: 20_000 } }, size: packets * 184 - 14 }), {
          pts: ms(2000),
        }),
        16,
      );
    expect((await verify(steady(61).bytes(1100))).codes).toEqual([]);
    const { codes, found } = await verify(steady(62).bytes(1100));
    expect(codes).toEqual(["tb-not-emptied"]);
    expect(found["tb-not-emptied"].figures.interval).toBeCloseTo((62 * 1504) / 92_160, 6);
  });

  test("takes packets with no payload, but passes on nothing of a duplicate", async () => {
    const [packet] = audioPes(adts(170), { pts: ms(50) });
    const layout = audio(0.1).put(5, [packet, { ...packet, skip: 0 }, { pid: PID }]);
    expect(await verify(layout.bytes(60))).toMatchObject({ codes: [], peaks: { TB: { peak: 489 }, B: { peak: 184 } } });
  });
});

describe("B", () => {
  test.each([
    [2, 3584],
    [6, 8976],
  ])("of ADTS with %i channels holds %i bytes, PES headers included", async (channels, size) => {
    const filled = (bytes) => {
      const frames = [adts(1000, channels), adts(bytes - 1014, channels)];
      return verify(
        audio()
          .put(5, audioPes(concat(frames), { pts: ms(200) }), 2)
          .bytes(300),
      );
    };
    expect(await filled(size)).toMatchObject({ codes: [], peaks: { B: { peak: size, size } } });
    const { codes, found } = await filled(size + 1);
    expect(codes).toEqual(["b-overflow"]);
    expect(found["b-overflow"].figures).toEqual({ level: size + 1, size });
  });

  test("loses one frame at a time, at times counted from the PTS", async () => {
    const frames = (count) => concat(Array(count).fill(adts(1000)));
    // The second frame leaves at 100 + 21.33 ms. By then, 3 × 1,000 + 14 - 1,014 + 2,014 bytes are too many.
    const layout = (at) =>
      audio()
        .put(22, audioPes(frames(3), { pts: ms(100) }))
        .put(at, audioPes(frames(2), { pts: ms(164) }));
    expect((await verify(layout(110).bytes(300, { pcr: 25 }))).found["b-overflow"]).toBeDefined();
    expect((await verify(layout(113).bytes(300, { pcr: 25 }))).codes).toEqual([]);
  });

  test.each([
    ["ATSC", streamEntry(0x81), 2592],
    ["DVB", streamEntry(0x06, [{ tag: 0x6a, data: Uint8Array.of(0) }]), 5696],
  ])("of AC-3 has the size of %s", async (_, entry, size) => {
    const frame = new Uint8Array(512).fill(0x21);
    frame.set([0x0b, 0x77, 0, 0, 16, 0x40, 0x40]);
    const filled = (count) =>
      verify(
        new Layout([entry])
          .put(5, pes(concat(Array(count).fill(frame)), { streamId: 0xbd, pts: ms(100) }), 2)
          .bytes(200),
      );
    const most = Math.floor((size - 14) / 512);
    expect(await filled(most)).toMatchObject({ codes: [], peaks: { B: { size, peak: most * 512 + 14 } } });
    expect((await filled(most + 1)).codes).toEqual(["b-overflow"]);
  });

  // Two packets arrive from 5 to 5.2 ms, and their 376 bytes take 1.504 ms to leave TB: until tick 585.36.
  test("underflows when a frame's last byte has not left TB", async () => {
    const due = (pts) =>
      verify(
        audio(0.1)
          .put(5, audioPes(adts(354), { pts }))
          .bytes(60),
      );
    expect((await due(585)).codes).toEqual([]);
    const { codes, found } = await due(584);
    expect(codes).toEqual(["b-underflow"]);
    expect(found["b-underflow"].figures.late).toBeCloseTo(1.36 / 90_000, 7);
  });
});

describe("MB and EB by the leak method", () => {
  // Level 1.3: Rbx = 921,600 bit/s. With a CPB of 2,000 bytes, MB has 10,666.67 / 8 + 300,000 - 2,000 bytes.
  test("have the sizes of the level and the HRD", async () => {
    const sps = { level: 13, hrd: { bitRate: 896_000, cpbBytes: 2000 } };
    const layout = avc()
      .put(5, pes(avcUnit({ sps, size: 1500 }), { pts: ms(200) }), 2)
      .put(45, pes(avcUnit({ number: 1, size: 1500 }), { pts: ms(240) }), 2);
    // EB fills, and the last 1,000 bytes wait in MB.
    expect(await verify(layout.bytes(300))).toMatchObject({
      codes: [],
      peaks: { MB: { size: 299_333, peak: 1000 }, EB: { size: 2000, peak: 2000 } },
    });
  });

  // Level 1 with no HRD: EB has 26,250 bytes and MB 1,333.33. A packet every 20 ms is below Rbx.
  test("overflow when EB is full and MB takes no more", async () => {
    const filled = (bytes) =>
      verify(
        avc()
          .put(5, pes(avcUnit({ sps: { level: 10 }, size: 20_000 }), { pts: ms(4000) }), 20)
          .put(2205, pes(avcUnit({ number: 1, size: bytes - 20_000 }), { pts: ms(4500) }), 20)
          .bytes(4600),
      );
    expect(await filled(27_583)).toMatchObject({ codes: [], peaks: { MB: { peak: 1333 }, EB: { peak: 26_250 } } });
    const { codes, found } = await filled(27_584);
    expect(codes).toEqual(["mb-overflow"]);
    expect(found["mb-overflow"]).toMatchObject({ clause: "H.222.0 2.14.3.1", figures: { level: 1334, size: 1333 } });
  });

  // The payload starts to leave TB 18 bytes into the packet, at Rx = 1,105,920 bit/s. Its 354 bytes then take
  // 3.0729 ms at Rbx: 5 + 0.1302 + 3.0729 ms is tick 738.28.
  const leaking = (pts, sps) =>
    verify(
      avc()
        .put(5, pes(avcUnit({ sps, size: 354 }), { pts }))
        .bytes(60),
    );
  test("underflow when the leak is too slow", async () => {
    expect((await leaking(738, { level: 13 })).codes).toEqual([]);
    const { codes, found } = await leaking(737, { level: 13 });
    expect(codes).toEqual(["eb-underflow"]);
    expect(found["eb-underflow"].figures.late * 90_000).toBeCloseTo(1.28, 1);
  });

  test("may underflow under a low-delay HRD, if the picture fits", async () => {
    const hrd = { bitRate: 896_000, cpbBytes: 354 };
    expect((await leaking(500, { level: 13, hrd })).codes).toEqual(["eb-underflow"]);
    expect((await leaking(500, { level: 13, hrd: { ...hrd, lowDelay: true } })).codes).toEqual([]);
    const small = { ...hrd, cpbBytes: 352, lowDelay: true };
    expect((await leaking(500, { level: 13, hrd: small })).codes).toEqual(["eb-overflow"]);
  });

  // HEVC level 1: Rx = 1.1 × 140,800 bit/s and Rbx = 140,800. 5 + 0.9298 + 20.1136 ms is tick 2,343.9.
  test("follow HEVC's factors", async () => {
    const due = (pts) =>
      verify(
        new Layout([streamEntry(0x24)]).put(5, pes(hevcUnit({ sps: { levels: [30] }, size: 354 }), { pts })).bytes(60),
      );
    expect(await due(2344)).toMatchObject({ codes: [], peaks: { EB: { size: 48_125 }, MB: { size: 1333 } } });
    expect((await due(2343)).violations).toMatchObject([{ code: "eb-underflow", clause: "H.222.0 2.17.2" }]);
  });

  // Low Level: MB has (4,000,000 / 250 + 4,000,000 / 750 + 475,136) / 8 bytes, less the VBV's 57,344.
  test("follow MPEG-2 video's VBV", async () => {
    const filled = (bytes) => {
      const first = pes(mpeg2Unit({ vbvBytes: 57_344, size: 40_000 }), { pts: ms(800) });
      const second = pes(mpeg2Unit({ number: 1, size: bytes - 40_000 }), { pts: ms(840) });
      return verify(new Layout([streamEntry(2)]).put(5, [...first, ...second], 2).bytes(900));
    };
    expect(await filled(57_344 + 4715)).toMatchObject({ codes: [], peaks: { MB: { size: 4715, peak: 4715 } } });
    expect((await filled(57_344 + 4716)).codes).toEqual(["mb-overflow"]);
  });
});

describe("the HRD's schedule", () => {
  const timing = { type: "avc-timing", hrdManagementValid: true };
  // 64,000 bit/s is 8 bytes a millisecond. Rx is 9.6, so a packet every 20 ms keeps TB low.
  const hrd = { bitRate: 64_000, cpbBytes: 2000 };
  const first = (delay, pts, more) =>
    pes(avcUnit({ sps: { hrd: { ...hrd, ...more } }, size: 354, period: [ms(delay), 0], timing: [0, 0] }), {
      pts: ms(pts),
    });
  const second = (pts, size) => pes(avcUnit({ number: 1, size, timing: [2, 0] }), { pts: ms(pts) });

  // The first payload byte has left TB at 5 + 19 / 9.6 = 6.979 ms, and is due 0.125 ms after the schedule starts.
  test("needs each byte in MB when it is due", async () => {
    const starting = (at) =>
      verify(
        avc(1, [timing])
          .put(5, first(100 - at, 100), 20)
          .bytes(200),
      );
    expect((await starting(6.86)).codes).toEqual([]);
    expect((await starting(6.8)).codes).toEqual(["hrd-schedule"]);
  });

  // 354 bytes take 44.25 ms.
  test("underflows where the leak method would not", async () => {
    const delayed = (delay, descriptors) => verify(avc(1, descriptors).put(5, first(delay, 200), 20).bytes(300));
    expect(await delayed(44.3, [timing])).toMatchObject({ codes: [], peaks: { MB: { peak: 368 } } });
    expect((await delayed(44.2, [timing])).codes).toEqual(["eb-underflow"]);
    expect((await delayed(44.2, [])).codes).toEqual([]);
  });

  // The first unit enters from 100 to 144.25 ms. At a constant rate the second follows at once, else from 400 - 200.
  test("overflows EB, which does not hold it back", async () => {
    const both = (cpbBytes, cbr) =>
      verify(
        avc(1, [timing])
          .put(5, [...first(200, 300, { cpbBytes, cbr }), ...second(400, 1500)], 20)
          .bytes(500),
      );
    expect(await both(1600, true)).toMatchObject({ codes: [], peaks: { EB: { peak: 1600 } } });
    expect((await both(1598, true)).codes).toEqual(["eb-overflow"]);
    expect(await both(1598, false)).toMatchObject({ codes: [], peaks: { EB: { peak: 1500 } } });
  });

  test("is read from HEVC's buffering period", async () => {
    const entry = streamEntry(0x24, [{ type: "hevc-timing", hrdManagementValid: true }]);
    const unit = (delay) => hevcUnit({ sps: { hrd: [hrd] }, size: 354, period: [ms(delay), 0], timing: [0, 0] });
    const delayed = (delay) => verify(new Layout([entry]).put(5, pes(unit(delay), { pts: ms(200) }), 25).bytes(300));
    expect((await delayed(44.3)).codes).toEqual([]);
    expect((await delayed(44.2)).codes).toEqual(["eb-underflow"]);
  });

  test("needs an HRD and its messages", async () => {
    const carrying = (unit) =>
      verify(
        avc(1, [timing])
          .put(5, pes(avcUnit(unit), { pts: ms(200) }))
          .bytes(300),
      );
    const whole = { sps: { hrd }, period: [ms(100), 0], timing: [0, 0] };
    expect((await carrying(whole)).codes).toEqual([]);
    for (const lack of [{ sps: {} }, { period: undefined }, { timing: undefined }])
      expect((await carrying({ ...whole, ...lack })).codes).toEqual(["hrd-missing"]);
  });
});

describe("the delay through the buffers", () => {
  const still = { type: "avc-video", profile: 77, constraints: 0, level: 30, stillPictures: true };
  // Each payload fills its packet, so its first byte has arrived at 5 + 19 / 188 ms: tick 459.1.
  test.each([
    ["audio", 1, streamEntry(0x0f), adts(170), 0xc0],
    ["MPEG-2 video", 1, streamEntry(2), mpeg2Unit({ vbvBytes: 2048, size: 170 }), 0xe0],
    ["an MPEG-2 still picture", 60, streamEntry(2), mpeg2Unit({ vbvBytes: 2048, size: 170, ends: true }), 0xe0],
    ["AVC", 10, streamEntry(0x1b), avcUnit({ sps: {}, size: 170 }), 0xe0],
    ["HEVC", 10, streamEntry(0x24), hevcUnit({ sps: {}, size: 170 }), 0xe0],
    ["an AVC still picture", 60, streamEntry(0x1b, [still]), avcUnit({ sps: {}, size: 170, ends: true }), 0xe0],
  ])("of %s is at most %i s", async (_, limit, entry, data, streamId) => {
    const due = (ticks) =>
      verify(new Layout([entry]).put(5, pes(data, { streamId, pts: limit * 90_000 + ticks })).bytes(60));
    expect((await due(459)).codes).toEqual([]);
    expect((await due(460)).violations).toMatchObject([{ code: "std-delay", figures: { limit } }]);
  });
});

describe("the DPB", () => {
  // Level 1 has 396 macroblocks, which is 4 frames of 99.
  test("must have room for what the SPS asks", async () => {
    const asking = (references) =>
      verify(
        avc()
          .put(5, pes(avcUnit({ sps: { level: 10, references } }), { pts: ms(100) }))
          .bytes(200),
      );
    expect((await asking(4)).codes).toEqual([]);
    expect((await asking(5)).violations).toMatchObject([{ code: "dpb-overflow", figures: { pictures: 5, size: 4 } }]);
  });

  // 25,344 samples are between a half and three quarters of level 1's 36,864, which gives 8 pictures.
  test("of HEVC grows as pictures shrink", async () => {
    const asking = (dpb) =>
      verify(
        new Layout([streamEntry(0x24)])
          .put(5, pes(hevcUnit({ sps: { levels: [30], dpb } }), { pts: ms(100) }))
          .bytes(200),
      );
    expect((await asking(8)).codes).toEqual([]);
    expect((await asking(9)).codes).toEqual(["dpb-overflow"]);
  });

  test("must have room for the pictures that await output", async () => {
    const delayed = (frames) => {
      const layout = avc();
      for (let number = 0; number < 8; number++) {
        const dts = ms(100 + 40 * number);
        const unit = avcUnit({ sps: !number && { level: 10 }, number });
        layout.put(5 + 40 * number, pes(unit, { dts, pts: dts + ms(40 * frames) }));
      }
      return verify(layout.bytes(500));
    };
    expect((await delayed(4)).codes).toEqual([]);
    expect((await delayed(5)).violations).toMatchObject([{ code: "dpb-overflow", count: 4 }]);
  });
});

describe("system data", () => {
  const tables = (count, step, slot) => audio(slot).put(21, Array(count).fill(patPacket()), step).bytes(60);

  // 1 Mbit/s drain 12.5 bytes in a packet's 0.1 ms: each adds 175.5.
  test("overflows TBsys at the third packet in a row", async () => {
    expect(await verify(tables(2, 0.1, 0.1))).toMatchObject({ codes: [], peaks: { TBsys: { peak: 351 } } });
    expect((await verify(tables(3, 0.1, 0.1))).codes).toEqual(["tb-overflow"]);
  });

  // 80 kbit/s drain 10 bytes a millisecond. n payloads leave TBsys within 2 (n - 1) + 1.472 ms.
  test("overflows Bsys at the tenth table in 20 ms", async () => {
    expect(await verify(tables(9, 2, 1))).toMatchObject({ codes: [], peaks: { Bsys: { peak: 1481, size: 1536 } } });
    expect((await verify(tables(10, 2, 1))).found["b-overflow"].figures).toEqual({ level: 1645, size: 1536 });
  });
});
