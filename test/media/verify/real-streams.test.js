import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MpegError } from "../../../src/core/errors.ts";
import { readPid } from "../../../src/syntax/packet.ts";
import { putPcr, readPcr } from "../../../src/syntax/timestamp.ts";
import { psVerify, tsVerify } from "../../../src/verify/index.ts";
import { bytesOf, corpus, corpusStreams, generated, oddity, report, sample } from "../../support/media.js";
import { run } from "../../support/streams.js";
import { PMT_PID, pmtPacket, streamEntry, verify } from "../../unit/verify/build.js";

const SOURCES = "-f lavfi -i testsrc2=s=320x180:r=25:d=4 -f lavfi -i anoisesrc=r=48000:d=4:seed=1 -ac 2";
const AVC_AAC = `${SOURCES} -c:v libx264 -preset veryfast -g 25 -c:a aac`;
const bufferFaults = (codes) => codes.filter((code) => /flow|emptied|delay|schedule/.test(code));

describe("FFmpeg's output", () => {
  test("overflows the audio buffer by default", async () => {
    const { violations } = await verify(bytesOf(generated("ts", AVC_AAC)));
    expect(violations).toContainEqual(expect.objectContaining({ code: "b-overflow", pid: 0x101 }));
  });

  test.each([
    ["AVC", "-c:v libx264 -preset veryfast -level 3 -g 25"],
    ["interlaced AVC with an HRD", "-c:v libx264 -preset veryfast -flags +ildct -nal-hrd vbr -maxrate 2M -bufsize 2M"],
    ["HEVC", "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=25"],
    ["MPEG-2 video", "-c:v mpeg2video -bf 2 -b:v 500k -maxrate 2M -bufsize 1835008"],
  ])("of %s at a constant rate has no violation", async (_, video) => {
    const { codes, peaks, omitted } = await verify(bytesOf(generated("ts", `${SOURCES} -an ${video} -muxrate 1500k`)));
    expect(codes).toEqual([]);
    expect(peaks.EB.peak).toBeGreaterThan(10_000);
    expect(omitted).not.toContain("PCR accuracy");
  });

  // The encoders keep their own model of the CPB, so a schedule that is read wrongly would overrun it.
  test.each([
    [
      "x264 at a constant rate",
      0x1b,
      "avc-timing",
      "-c:v libx264 -preset veryfast -x264-params nal-hrd=cbr:aud=1:keyint=25",
    ],
    [
      "x264 at a variable rate",
      0x1b,
      "avc-timing",
      "-c:v libx264 -preset veryfast -x264-params nal-hrd=vbr:aud=1:keyint=25",
    ],
    [
      "x265",
      0x24,
      "hevc-timing",
      "-c:v libx265 -preset ultrafast -x265-params log-level=none:hrd=1:info=0:aud=1:keyint=25:repeat-headers=1",
    ],
  ])("of %s keeps its HRD's schedule", async (_, streamType, type, video) => {
    const bytes = bytesOf(
      generated("ts", `${SOURCES} -an ${video} -b:v 640k -maxrate 640k -bufsize 192k -muxrate 700k`),
    );
    const { payload } = pmtPacket([streamEntry(streamType, [{ type, hrdManagementValid: true }])], { pcrPid: 0x100 });
    for (let at = 0; at < bytes.length; at += 188) if (readPid(bytes, at + 1) === PMT_PID) bytes.set(payload, at + 4);
    const { codes, peaks } = await verify(bytes);
    expect(bufferFaults(codes)).toEqual([]);
    expect(peaks.EB.size).toBe(24_000);
    expect(peaks.EB.peak).toBeGreaterThan(21_000);
    expect(peaks.MB.peak).toBeGreaterThan(10_000);
  });

  test("has PCRs often enough by default, though not for the older limit of 40 ms", async () => {
    const bytes = bytesOf(generated("ts", AVC_AAC));
    expect((await verify(bytes)).codes).not.toContain("pcr-interval");
    expect((await verify(bytes, { maxPcrInterval: 0.04 })).codes).toContain("pcr-interval");
  });

  test.each([
    ["ts", tsVerify, AVC_AAC],
    ["vob", psVerify, `${AVC_AAC.replace("aac", "mp2")} -t 1 -f vob`],
  ])("as %s gets no violation from being cut at any byte", async (format, stage, settings) => {
    const bytes = bytesOf(generated(format, settings));
    const whole = await verify(bytes, undefined, stage);
    const property = fc.asyncProperty(fc.integer({ min: 10_000, max: bytes.length }), async (end) => {
      const { codes } = await verify(bytes.subarray(0, end), undefined, stage);
      expect(codes.filter((code) => !whole.codes.includes(code))).toEqual([]);
    });
    // The cuts inside a pack's headers are few among all, so they are given.
    const examples = Array.from({ length: 30 }, (_, index) => [10 * 2048 + index]);
    await fc.assert(property, { seed: 1, numRuns: 70, examples });
  });

  describe("with a fault seeded", () => {
    const source = () =>
      bytesOf(generated("ts", `${SOURCES} -an -c:v libx264 -preset veryfast -level 3 -g 25 -muxrate 1500k`));
    /** The codes after `change` has had each packet that carries a PCR, with that PCR's time in seconds. */
    async function withPcrs(change) {
      const bytes = source();
      for (let at = 0; at < bytes.length; at += 188)
        if (bytes[at + 3] & 0x20 && bytes[at + 4] && bytes[at + 5] & 0x10)
          change(bytes.subarray(at), readPcr(bytes, at + 6) / 27e6);
      return (await verify(bytes)).codes;
    }

    test.each([2, 10])("has inaccurate PCRs if they wander by 5 µs in a period of %i s", async (period) => {
      const wander = (packet, time) =>
        putPcr(packet, 6, 27e6 * (time + 5e-6 * Math.sin((2 * Math.PI * time) / period)));
      expect(await withPcrs(wander)).toEqual(["pcr-accuracy"]);
    });

    test("lacks PCRs if they stop", async () => {
      expect(
        await withPcrs((packet, time) => time > 2 && packet.fill(packet[5] & ~0x10, 5, 6).fill(0xff, 6, 12)),
      ).toEqual(["pcr-interval"]);
    });
  });

  test("at too low a rate underflows", async () => {
    const path = generated("ts", `${SOURCES} -an -c:v libx264 -preset veryfast -qp 10 -muxrate 200k`);
    expect((await verify(bytesOf(path))).codes).toContain("eb-underflow");
  });

  test("as a DVD keeps the P-STD", async () => {
    const path = generated("vob", `${SOURCES} -c:v mpeg2video -b:v 1M -maxrate 2M -bufsize 1835008 -c:a ac3 -f dvd`);
    const { codes, buffers } = await verify(bytesOf(path), undefined, psVerify);
    expect(bufferFaults(codes)).toEqual([]);
    expect(buffers.map(({ pid }) => pid)).toEqual([0xe0, 0xbd80]);
  });
});

describe("captures", () => {
  test.each(["cinegy-SD-H264-1mbps-Bars.ts", "tsduck-test-026.ts", "moq-dev-kyrion_mpeg2av_ac3.ts"])(
    "%s has no buffer fault",
    async (name) => {
      const { codes, peaks } = await verify(bytesOf(corpus(name)));
      expect(bufferFaults(codes)).toEqual([]);
      for (const buffer of ["EB", "B"]) expect(peaks[buffer].peak).toBeGreaterThan(1000);
    },
  );

  test("teletext with no PCR is timed by its timestamps", async () => {
    const { found, duration } = await verify(bytesOf(corpus("tsduck-test-012.ts")));
    expect(found["pcr-missing"].pid).toBe(1060);
    expect(duration).toBeCloseTo(36.5, 0);
  });

  test.each([
    ["packet-loss", "alignment"],
    ["t2-mi", "crc-error"],
  ])("%s has no false %s", async (name, code) => {
    expect((await verify(bytesOf(sample(`broadcast/${name}.ts`)))).codes).not.toContain(code);
  });

  test.each([
    ["adts-length-short", "audio-sync"],
    ["counter-counts-pcr-packets", "continuity-error"],
    ["dts-copied-from-pts", "dts-order"],
    ["hevc-declared-avc", "stream-type"],
    ["pmt-info-overruns", "bad-descriptor"],
    ["clear-but-marked-scrambled", "cat-missing"],
  ])("%s, which the demuxer forgives, gives %s", async (name, code) => {
    expect((await verify(bytesOf(report(`${name}.ts`)))).codes).toContain(code);
  });

  test.each(corpusStreams)("%s gets a summary", async (name) => {
    expect((await run(bytesOf(corpus(name)), tsVerify())).at(-1).type).toBe("summary");
  });
});

test.each([
  ["clock-wraps", []],
  ["duplicate-packets", []],
  ["junk-before-sync", []],
  ["null-packets", []],
  ["packets-192", []],
  ["packets-204", []],
  ["pes-header-split", []],
  ["pmt-over-three-packets", []],
  ["frozen-counter", ["continuity-error"]],
  ["junk-between-audio-frames", ["audio-sync"]],
  ["junk-between-packets", ["sync-lost"]],
  ["no-delimiters", ["delimiter-missing"]],
  ["parameter-sets-before-delimiter", ["delimiter-missing"]],
  ["pes-length-too-short", ["pes-length"]],
])("%s adds %j to the violations of the clean stream", async (name, added) => {
  const clean = await verify(bytesOf(oddity("clean.m2t")));
  const { codes } = await verify(bytesOf(oddity(`${name}.m2t`)));
  expect([...new Set(codes)].filter((code) => !clean.codes.includes(code))).toEqual(added);
});

test("a damaged program stream gives only events and MpegErrors", async () => {
  const source = bytesOf(generated("vob", `${AVC_AAC.replace("aac", "mp2")} -t 1 -f vob`));
  const edit = fc.tuple(fc.nat(source.length / 2048 - 1), fc.nat(60), fc.nat(255));
  const property = fc.asyncProperty(fc.array(edit, { maxLength: 100, size: "max" }), async (edits) => {
    const bytes = source.slice();
    for (const [pack, at, value] of edits) bytes[pack * 2048 + at] = value;
    const events = await run(bytes, psVerify({ levels: true })).catch((error) => {
      if (!(error instanceof MpegError)) throw error;
      return [];
    });
    expect(JSON.stringify(events)).not.toMatch(/null|NaN|Infinity/);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
