import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { RULES } from "../../../src/verify/rules.ts";
import { adts, audioPes, ms, PMT_PID, patPacket, sectionPacket, verify } from "./build.js";
import {
  AUDIO_PID,
  at,
  audioPacket,
  dvbMultiplex,
  pack,
  packet,
  patch,
  programme,
  RATE,
  siPacket,
  verifyProgramStream,
} from "./seeds.js";
import { avcUnit, hevcUnit, mpeg2Unit } from "./video.js";

// Each of these gives a function that verifies a conforming stream, or the same stream with the fault.
const ts =
  (fault, base = {}) =>
  (faulty) =>
    verify(programme({ ...base, ...(faulty && fault) }));
const dvb =
  (duration, fault, base = {}) =>
  (faulty) =>
    verify(dvbMultiplex(duration, { ...base, ...(faulty && fault) }), { dvb: true });
const ps = (units, header) => (faulty) => verifyProgramStream([pack(1000), ...units(faulty)], header?.(faulty));

const every = (period, until) => Array.from({ length: until / period + 1 }, (_, i) => i * period);
const until = (last) => (number) => (number > last ? null : undefined);
const first = (changes) => (number) => (number ? null : changes);
const long = (duration) => ({ duration, slot: 4 });
const hevc = { types: [0x24, 0x0f], unit: hevcUnit };
const mpeg2 = (fields) => mpeg2Unit({ ...fields, vbvBytes: fields.sps && 2048 });
const avcVideo = (more) => [{ type: "avc-video", profile: 77, constraints: 0, level: 30, ...more }];
const hevcVideo = (more) => [
  { type: "hevc-video", profileSpace: 0, tier: 0, profile: 1, compatibility: 0, constraints: 0, level: 90, ...more },
];
const avcTiming = (n, k, numUnitsInTick) => [{ type: "avc-timing", timing: { n, k, numUnitsInTick } }];
const hierarchy = (hierarchyType) => [
  { type: "hierarchy", hierarchyType, layerIndex: 0, embeddedLayerIndex: 0, channel: 0 },
];
const frames = (count) => concat(Array(count).fill(adts(20)));
const flagged = (flag) => ({ fields: { 0: { [flag]: true } } });
const scrambled = (packets) => packets.map((each) => ({ ...each, scrambling: 2 }));

/** One picture of 354 bytes under an HRD that takes 8 bytes a millisecond, from `delay` ms ahead of its decoding. */
const scheduled = (delay, more) => ({
  video: first({
    sps: { hrd: { bitRate: 64_000, cpbBytes: 2000 } },
    ...{ size: 354, period: [ms(delay), 0], timing: [0, 0], step: 21, ...more },
  }),
  descriptors: [{ type: "avc-timing", hrdManagementValid: true }],
});
/** A second picture that is shown after so many clock ticks, of which a day has 4,320,000. */
const shownAfter = (ticks, pts) => ({
  video: (number) =>
    [
      { sps: { hrd: { bitRate: 1_280_000, cpbBytes: 20_000 } }, period: [900, 0], timing: [0, 0] },
      { timing: [2, ticks], pts },
    ][number] ?? null,
});
/** One picture of so many bytes, sent at a pace that its level allows, with no audio. */
const oneLarge = (sps, size, step, pts) => ({ video: first({ sps, size, step, pts: ms(pts) }), audio: () => null });
const lowDelay = (cpbBytes) => ({ level: 13, hrd: { bitRate: 896_000, cpbBytes, lowDelay: true } });
/** A frame of AC-3, or of E-AC-3, with 128 bytes. */
const dolby = (enhanced) =>
  concat([enhanced ? [0x0b, 0x77, 0, 63, 0x34, 0x80] : [0x0b, 0x77, 0, 0, 0, 0x40], new Uint8Array(122).fill(0x40)]);

/** The code, the fault, the stream, and the other codes that the same fault must give. */
const FAULTS = [
  [
    "sync-lost",
    "a byte between packets",
    ts({ edit: (bytes) => concat([bytes.subarray(0, 9400), [0], bytes.subarray(9400)]) }),
  ],
  ["pat-interval", "a PAT that stops", ts({ pat: [0] }, long(600))],
  ["pmt-interval", "a PMT that stops", ts({ pmt: [0] }, long(600))],
  [
    "continuity-error",
    "a lost video packet",
    ts(
      {
        video: (number) => ({
          size: 500,
          dataAlignment: true,
          ...at(2, { edit: ([a, , c]) => [a, { ...c, skip: 2 }] })(number),
        }),
      },
      { video: () => ({ size: 500, dataAlignment: true }) },
    ),
  ],
  ["pid-missing", "audio that stops", ts({ audio: until(2) }, long(5400))],
  ["table-id", "an SDT on the PAT's PID", ts({ extra: [[50, sectionPacket(0, 0x42, new Uint8Array(3))]] })],
  ["table-scrambled", "a scrambled PAT", ts({ extra: [[50, scrambled([patPacket()])]] })],
  [
    "transport-error",
    "a packet marked as damaged",
    ts({ audio: at(2, { edit: ([a]) => ({ ...a, transportError: true }) }) }),
  ],
  ["crc-error", "a flipped bit in a PAT", ts({ extra: [[50, patch(9, (byte) => byte ^ 1)([patPacket()])]] })],
  ["cat-missing", "scrambled audio", ts({ audio: () => ({ edit: scrambled }) }, long(600))],

  ["pcr-interval", "PCRs that stop for the last 5 s", ts({ pcr: every(20, 1000) }, long(6000))],
  ["pcr-interval", "PCRs that start after 2 s", ts({ pcr: every(20, 1000).map((time) => time + 2000) }, long(3000))],
  [
    "pcr-interval",
    "PCRs, tables and audio that stop for the last 6 s",
    ts({ pcr: every(20, 1000), pat: every(100, 1000), pmt: every(100, 1000), audio: until(24) }, long(7000)),
    ["pat-interval", "pmt-interval", "pid-missing"],
  ],
  [
    "pcr-interval",
    "a gap of 2 s in the PCRs",
    ts({ pcr: every(20, 3000).filter((time) => time < 500 || time > 2500) }, long(3000)),
    ["pcr-jump"],
  ],
  ["pcr-jump", "a PCR that stands still", ts({ clock: (time) => ({ pcr: Math.min(time, 220 + 11 / 188) * 27_000 }) })],
  [
    "pcr-accuracy",
    "a PCR that is 2 µs off",
    ts({ clock: (time) => ({ pcr: time * 27_000 + (Math.floor(time) === 140 ? 54 : 0) }) }),
  ],
  [
    "pcr-accuracy",
    "a slow wander of 5 µs",
    ts({ clock: (time) => ({ pcr: time * 27_000 + 135 * Math.sin((Math.PI * time) / 3000) }) }, long(3000)),
  ],
  ["pcr-missing", "no PCR", ts({ pcr: [] }, long(800))],
  ["pcr-missing", "no PCR for a data stream", ts({ pcr: [] }, { ...long(800), types: [0x1b, 6], video: () => null })],
  [
    "pcr-missing",
    "PCRs that all claim a jump",
    ts({ clock: (time) => ({ pcr: time * 27_000, discontinuity: true }) }, long(800)),
  ],

  ["nit-interval", "a NIT every 11 s", dvb(12_000, { nit: 11_000 })],
  [
    "nit-other-interval",
    "another NIT every 11 s",
    dvb(12_000, { other: [siPacket(0x10, 0x41), 11_000] }, { other: [siPacket(0x10, 0x41), 10_000] }),
  ],
  [
    "si-interval",
    "a BAT every 11 s",
    dvb(12_000, { bat: [siPacket(0x11, 0x4a), 11_000] }, { bat: [siPacket(0x11, 0x4a), 10_000] }),
  ],
  [
    "si-interval",
    "an SDT's second section every 4 s",
    dvb(
      5000,
      { second: [siPacket(0x11, 0x42, { number: 1 }), 4000] },
      { second: [siPacket(0x11, 0x42, { number: 1 }), 2000] },
    ),
  ],
  ["pid-unreferenced", "a PID that no table lists", dvb(3000, { stray: [siPacket(0x300, 0x80), 1000] })],
  ["sdt-interval", "an SDT every 3 s", dvb(4000, { sdt: 3000 }, { sdt: 2000 })],
  ["sdt-interval", "no SDT", dvb(3000, { sdt: [] })],
  [
    "sdt-other-interval",
    "another SDT every 11 s",
    dvb(12_000, { other: [siPacket(0x11, 0x46), 11_000] }, { other: [siPacket(0x11, 0x46), 10_000] }),
  ],
  ["eit-interval", "a following event that stops", dvb(4000, { following: [0] })],
  [
    "eit-other-interval",
    "another present event every 21 s",
    dvb(
      22_000,
      { a: [siPacket(0x12, 0x4f), 21_000] },
      { a: [siPacket(0x12, 0x4f), 20_000], b: [siPacket(0x12, 0x4f, { number: 1 }), 20_000] },
    ),
  ],
  [
    "eit-incomplete",
    "a service with no following event",
    dvb(4000, { lone: [siPacket(0x12, 0x4e, { extension: 2 }), 1000] }),
  ],
  ["tdt-interval", "a TDT that stops", dvb(31_000, { tdt: [0] })],
  [
    "si-table-id",
    "an SDT on the RST's PID",
    dvb(1000, { rst: [siPacket(0x13, 0x42), [0]] }, { rst: [siPacket(0x13, 0x72), [0]] }),
  ],
  ["si-spacing", "SDTs 20 ms apart", dvb(1000, { sdt: [0, 20] }, { sdt: [0, 40] })],

  ["bad-packet", "an adaptation field that is too long", ts({ edit: (bytes) => bytes.with(64 * 188 + 4, 184) })],
  ["bad-section", "a PAT that is cut short", ts({ extra: [[50, patch(3, () => 250)([patPacket()])]] })],
  [
    "bad-section",
    "a PMT with bytes left over",
    ts({ extra: [[230, sectionPacket(PMT_PID, 2, Uint8Array.of(0xe1, 0xf0, 0xf0, 0, 0x1b))]] }),
  ],
  [
    "bad-descriptor",
    "a truncated AVC descriptor",
    ts({ descriptors: [{ tag: 40, data: Uint8Array.of(77, 0) }] }, { descriptors: avcVideo() }),
  ],
  [
    "bad-descriptor",
    "a truncated descriptor in a map",
    ps(
      () => [audioPacket(500, 9000)],
      (faulty) => ({ descriptors: [{ tag: 5, data: new Uint8Array(faulty ? 2 : 4) }] }),
    ),
  ],
  ["bad-pes", "a broken start code", ts({ audio: at(2, { edit: patch(2, () => 2) }) })],
  ["pes-length", "a length that is too great", ts({ audio: at(2, { edit: patch(5, (byte) => byte + 1) }) })],
  ...[9, 11, 13].map((index) => [
    "marker-bits",
    `a zero marker in byte ${index}`,
    ts({ video: at(2, { edit: patch(index, (byte) => byte & 0xfe) }) }),
  ]),
  [
    "marker-bits",
    "a DTS with a PTS's prefix",
    ts({ video: at(2, { dts: ms(179), edit: patch(14, (byte) => byte | 0x20) }) }),
  ],
  [
    "marker-bits",
    "a zero marker in a program stream",
    ps((faulty) => [audioPacket(500, 9000).with(9, faulty ? 0x20 : 0x21)]),
  ],
  ["pid-duplicate", "a PID that is listed twice", ts({ streams: (entries) => [...entries, entries[1]] })],
  [
    "audio-sync",
    "a broken ADTS sync word",
    ts({ audio: (number) => ({ dataAlignment: true, ...at(2, { edit: patch(14, () => 0x7f) })(number) }) }),
  ],
  ["audio-sync", "a broken sync word inside a packet", ts({ audio: at(2, { data: frames(2).with(20, 0x7f) }) })],
  [
    "audio-sync",
    "an ADTS frame that is cut short",
    ts({ audio: at(2, { data: concat([adts(100).subarray(0, 50), adts(20)]) }) }),
  ],
  ["stream-id", "audio under a video stream id", ts({ audio: () => ({ streamId: 0xe0 }) })],
  ["stream-id", "video under an audio stream id", ts({ video: () => ({ streamId: 0xc0 }) })],
  ["stream-type", "HEVC declared as AVC", ts({ unit: hevcUnit })],
  ["stream-type", "AVC declared as HEVC", ts({ types: hevc.types })],
  ["stream-type", "AVC declared as MPEG-2 video", ts({ types: [2, 0x0f] })],
  ["stream-type", "MPEG-2 video declared as AVC", ts({ unit: mpeg2 })],
  ["stream-type", "MPEG-2 video declared as MPEG-1", ts({ types: [1, 0x0f] }, { types: [2, 0x0f], unit: mpeg2 })],
  ["stream-type", "ADTS declared as MPEG audio", ts({ types: [0x1b, 3] })],
  [
    "stream-type",
    "E-AC-3 declared as AC-3",
    ts(
      { audio: () => ({ data: dolby(true), streamId: 0xbd }) },
      { types: [0x1b, 0x81], audio: () => ({ data: dolby(), streamId: 0xbd }) },
    ),
  ],
  [
    "stream-type",
    "bytes that are no audio",
    ts({ audio: () => ({ data: new Uint8Array(100).fill(7) }) }, { duration: 400 }),
  ],

  [
    "tb-overflow",
    "four audio packets in a row",
    ts({ audio: at(1, { data: adts(700) }) }, { slot: 0.1, duration: 80 }),
  ],
  [
    "tb-not-emptied",
    "video just over its transport rate",
    (faulty) =>
      verify(
        programme({
          duration: 1200,
          ...oneLarge({ hrd: { bitRate: 76_800, cpbBytes: 20_000 } }, 11_900, faulty ? 16 : 17, 2000),
        }),
      ),
  ],
  [
    "mb-overflow",
    "more video than EB and MB hold",
    (faulty) => {
      const sizes = [20_000, faulty ? 8000 : 7500];
      const video = (number) =>
        number % 56
          ? null
          : { sps: !number && { level: 10 }, size: sizes[number / 56], step: 20, pts: ms(4000 + 10 * number) };
      return verify(programme({ ...long(3200), video, audio: () => null }));
    },
  ],
  [
    "eb-overflow",
    "a picture larger than its CPB",
    ts(oneLarge(lowDelay(352), 354, 1, 5), oneLarge(lowDelay(354), 354, 1, 5)),
  ],
  ["eb-underflow", "a late picture", ts({ video: at(0, { pts: ms(2) }) })],
  [
    "b-overflow",
    "audio that is sent too early",
    ts(
      { audio: (number) => ({ data: adts(1000), pts: ms(300 + 40 * number) }) },
      { audio: () => ({ data: adts(1000) }) },
    ),
  ],
  ["b-underflow", "late audio", ts({ audio: at(0, { pts: ms(20) }) })],
  ["std-delay", "audio over a second early", ts({ audio: (number) => ({ pts: ms(1100 + 40 * number) }) })],
  ["hrd-schedule", "a picture that the HRD wants before it comes", ts(scheduled(99), scheduled(80))],
  [
    "dpb-overflow",
    "more references than the level has room for",
    ts(
      { video: first({ sps: { level: 10, references: 5 } }) },
      { video: first({ sps: { level: 10, references: 4 } }) },
    ),
  ],

  ["pts-interval", "a gap in the audio", ts({ audio: (number) => (number % 20 ? null : undefined) }, long(880))],
  ["pts-missing", "a picture with no PTS", ts({ video: at(2, { pts: undefined }) })],
  ["pts-before-dts", "a picture shown before it is decoded", ts({ video: at(2, { dts: ms(181) }) })],
  ["dts-order", "a video DTS that steps back", ts({ video: at(2, { dts: ms(130) }) })],
  ["dts-order", "two pictures with the same times", ts({ video: at(2, { pts: ms(140) }) })],
  [
    "dts-order",
    "an audio PTS 100 ms back",
    ts({ audio: (number) => ({ pts: ms(300 + 40 * number - (number === 3 ? 100 : 0)) }) }),
  ],
  [
    "dts-order",
    "an audio PTS 100 ms back into a long packet",
    (faulty) => {
      const audio = (number) =>
        number % 4 ? null : { data: frames(7), pts: ms(300 + 40 * number - (faulty && number ? 100 : 0)) };
      return verify(programme({ audio }));
    },
  ],
  ["pts-repeated", "two pictures with one PTS", ts({ video: at(2, { dts: ms(180), pts: ms(220) }) })],
  [
    "pts-repeated",
    "two pictures with one PTS and one between them",
    ts({ video: (number) => ({ dts: ms(100 + 40 * number), pts: ms(number === 1 ? 220 : 100 + 40 * number) }) }),
  ],
  ["delimiter-missing", "a picture with no delimiter", ts({ video: at(2, { delimiter: false }) })],
  ["zero-byte-missing", "a short start code", ts({ video: at(2, { delimiter: "short" }) })],
  ["parameter-sets-missing", "an IDR picture with no SPS", ts({ video: at(0, { sps: undefined, idr: true }) })],
  [
    "low-delay-timing",
    "a low-delay HRD with no timing",
    ts(
      { video: at(0, { sps: { ...lowDelay(2000), timing: null } }) },
      { descriptors: avcTiming(1, 300, 1800), video: at(0, { sps: lowDelay(2000) }) },
    ),
  ],
  [
    "random-access",
    "the indicator on a P picture",
    ts({ video: at(2, flagged("randomAccess")) }, { video: at(0, flagged("randomAccess")) }),
  ],
  [
    "priority",
    "the indicator on a P picture",
    ts({ video: at(2, flagged("priority")) }, { video: at(0, flagged("priority")) }),
  ],
  [
    "alignment",
    "the indicator inside an audio frame",
    (faulty) => {
      const rest = audioPes(adts(100).subarray(50), { pid: AUDIO_PID, dataAlignment: faulty });
      return verify(programme({ audio: at(2, { data: adts(100).subarray(0, 50) }), extra: [[106, rest]] }));
    },
  ],
  [
    "still-picture",
    "a still that is not announced",
    ts({ descriptors: avcVideo() }, { descriptors: avcVideo({ stillPictures: true }), video: first({ ends: true }) }),
  ],
  ["24-hour-picture", "one that is not announced", ts(shownAfter(4_320_001), shownAfter(4_320_000))],
  [
    "24-hour-timestamp",
    "one with a PTS",
    ts(shownAfter(4_320_001, ms(140)), {
      ...shownAfter(4_320_001),
      descriptors: avcVideo({ twentyFourHourPictures: true }),
    }),
  ],
  [
    "descriptor-profile",
    "Main declared as Baseline",
    ts({ descriptors: avcVideo({ profile: 66 }) }, { descriptors: avcVideo() }),
  ],
  [
    "descriptor-level",
    "level 3 declared as 2.2",
    ts({ descriptors: avcVideo({ level: 22 }) }, { descriptors: avcVideo() }),
  ],
  [
    "descriptor-timing",
    "another clock tick",
    ts({ descriptors: avcTiming(1, 300, 1801) }, { descriptors: avcTiming(1, 300, 1800) }),
  ],
  [
    "descriptor-time-base",
    "K below N",
    ts({ descriptors: avcTiming(2, 1, 1_080_000) }, { descriptors: avcTiming(1, 1, 540_000) }),
  ],
  ["timing-descriptor-missing", "an SPS with no timing", ts({ video: at(0, { sps: { timing: null } }) })],
  ["hrd-missing", "no picture timing", ts(scheduled(80, { timing: undefined }), scheduled(80))],
  [
    "hierarchy",
    "a base declared as a subset",
    ts({ descriptors: hierarchy(3) }, { ...hevc, descriptors: hierarchy(15) }),
  ],
  [
    "temporal-id",
    "a sub-layer that is not declared",
    ts({ video: at(2, { temporalId: 1 }) }, { ...hevc, descriptors: hevcVideo({ temporalIds: { min: 0, max: 0 } }) }),
  ],

  ["scr-interval", "packs 0.8 s apart", ps((faulty) => [audioPacket(500, 9000), pack(faulty ? 73_000 : 9000)])],
  ["mux-rate", "packs that overlap", ps((faulty) => [audioPacket(500, 9000), pack(faulty ? 1400 : 1600)])],
  ["rate-bound", "a pack over the bound", ps((faulty) => [audioPacket(500, 9000), pack(2000, RATE + faulty)])],
  [
    "stream-bound",
    "a second audio stream",
    ps(
      () => [audioPacket(500, 9000), packet(0xc1, adts(500), 9000, 28)],
      (faulty) => ({ types: { 192: 0x0f, 193: 0x0f }, audioBound: faulty ? 1 : 2 }),
    ),
  ],
  [
    "buffer-size",
    "a buffer smaller than the CPB",
    ps(
      (faulty) => [packet(0xe0, avcUnit({ sps: { level: 10 } }), 9000, faulty ? 205 : 206)],
      () => ({ types: { 224: 0x1b } }),
    ),
  ],
  ["buffer-size-missing", "no size in the first packet", ps((faulty) => [audioPacket(500, 9000, faulty ? null : 28)])],
  [
    "csps-buffer-size",
    "too large a buffer",
    ps(
      () => [audioPacket(500, 9000, 71)],
      (constrained) => ({ constrained }),
    ),
  ],
  [
    "csps-packet-rate",
    "too many packets",
    ps(
      () => [audioPacket(50, 9000), audioPacket(50, 11_000), pack(1300)],
      (constrained) => ({ constrained }),
    ),
  ],
];

test.each(FAULTS)("%s: %s", async (...[code, , verifyWith, related = []]) => {
  expect((await verifyWith(false)).codes).toEqual([]);
  const { codes, violations } = await verifyWith(true);
  expect(codes).toEqual([code, ...related].sort());
  for (const { message } of violations) expect(message).not.toMatch(/[{}]|NaN|undefined/);
});

test("every code has a seeded fault, and is in the manual", () => {
  const codes = Object.keys(RULES).sort();
  expect([...new Set(FAULTS.map(([code]) => code))].sort()).toEqual(codes);
  const manual = readFileSync(new URL("../../../docs/verifying.md", import.meta.url), "utf8");
  expect(codes.filter((code) => !manual.includes(`\`${code}\``))).toEqual([]);
});
