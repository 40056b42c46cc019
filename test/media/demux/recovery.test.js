// Faulty streams, made and real, against their clean originals and FFmpeg.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openTs, scte35Cues, tsDemux } from "../../../src/index.ts";
import { bytesOf, corpus, fault, ffprobe, generated, oddity, report, sample } from "../../support/media.js";
import { framesOf, ofType, run } from "../../support/streams.js";
import { demux, essence } from "../../support/wrap.js";

const cases = JSON.parse(readFileSync(report("cases.json"), "utf8"));
const STRICT = {
  "tables-bad-crc.ts": "crc-error",
  "no-pat.ts": "no-pat",
  "no-tables.ts": "no-pat",
  "audio-not-in-pmt.ts": "unlisted-pid",
  "pmt-info-overruns.ts": "bad-descriptor",
  "hevc-declared-avc.ts": "bad-bitstream",
  "clear-but-marked-scrambled.ts": "scrambled",
  "counter-counts-pcr-packets.ts": "continuity-error",
  "dts-copied-from-pts.ts": "bad-timestamp",
  "adts-length-short.ts": "junk-skipped",
  "slide-show.ts": undefined,
};
const broadcast = (name) => bytesOf(sample(`broadcast/${name}`));

test.each(Object.entries(STRICT))(
  "%s has the frames of its original, and under strict gives %s",
  async (file, code) => {
    const bytes = bytesOf(report(file));
    const original = await demux(bytesOf(report(cases.find((each) => each.file === file).ref)));
    expect(essence((await demux(bytes)).frames)).toEqual(essence(original.frames));
    expect((await demux(bytes, { strict: true }).catch((error) => error)).code).toBe(code);
  },
);

test.each(Object.keys(STRICT).slice(0, 9))("%s can be opened for seeking", async (file) => {
  const { duration } = await openTs(new Blob([bytesOf(report(file))]));
  expect(duration).toBeCloseTo(4, 0);
});

test("a broadcast with no PAT has FFmpeg's streams, and each of its programs can be chosen", async () => {
  const { streams, packets } = ffprobe(sample("broadcast/no-pat.ts"), "-show_streams -show_packets");
  const { frames } = await demux(broadcast("no-pat.ts"), { keepDamaged: true });
  const tracks = [...new Map(frames.map(({ track }) => [track.pid, track])).values()];
  const used = streams.filter(({ index }) => packets.some((packet) => packet.stream_index === index));
  expect(tracks.map(({ pid }) => pid).sort()).toEqual(used.map(({ id }) => Number(id)).sort());
  for (const { pid, programNumber } of tracks) {
    const chosen = await demux(broadcast("no-pat.ts"), { programs: [programNumber], keepDamaged: true });
    expect(chosen.frames.map(({ track }) => track.pid)).toContain(pid);
    expect(chosen.frames.filter(({ track }) => track.programNumber !== programNumber)).toEqual([]);
  }
});

test.each([fault("program-leaves-and-returns.ts"), sample("broadcast/program-returns.ts")])(
  "%s has one track id per PID",
  async (path) => {
    const { frames } = await demux(bytesOf(path));
    const count = (key) => new Set(frames.map(({ track }) => track[key])).size;
    expect(count("id")).toBe(count("pid"));
  },
);

test.each([
  ["mpeg2-as-0x80.ts", "mpeg2video", 50],
  ["id3-without-descriptor.ts", "id3", 2],
])("%s holds %s", async (name, codec, count) => {
  const { frames } = await demux(bytesOf(fault(name)));
  expect(frames.filter(({ track }) => track.codec === codec)).toHaveLength(count);
});

test("SCTE-35 that FFmpeg has copied gives the cues of the original", async () => {
  const original = corpus("androidx-sample_scte35.ts");
  const copy = generated("ts", ["-i", original, "-map", "0", "-c", "copy"]);
  const cues = async (path) =>
    ofType(await run(bytesOf(path), tsDemux(), scte35Cues()), "scte35").map(({ data }) => data);
  expect(await cues(copy)).toHaveLength(3);
  expect(await cues(copy)).toEqual(await cues(original));
});

test("a capture that has lost most pictures says how to keep them", async () => {
  const { seen } = await demux(broadcast("packet-loss.ts"));
  expect(seen.filter(({ message }) => message.includes("keepDamaged"))).toHaveLength(1);
  const { frames } = await demux(broadcast("packet-loss.ts"), { keepDamaged: true });
  expect(framesOf(frames, "video").length).toBeGreaterThanOrEqual(150);
});

test("all packets of T2-MI come out", async () => {
  const opaque = ofType((await demux(broadcast("t2-mi.ts"))).events, "opaque");
  expect(opaque.reduce((sum, { data }) => sum + data.length / 188, 0)).toBe(9142);
});

test.each([
  [corpus("moq-dev-kyrion_mpeg2av_ac3.ts"), [0x1fd0, 0x1fd1]],
  [sample("broadcast/unlisted-pids.ts"), [0x16e, 0x173, 0x178, 0x179, 0x17c, 0x17e, 0x183]],
])("%s gives the sections of the PIDs that its tables point to", async (path, pids) => {
  const { events } = await demux(bytesOf(path), { serviceInformation: true });
  expect(ofType(events, "section").map(({ pid }) => pid)).toEqual(expect.arrayContaining(pids));
});

test("each transferable frame has the whole of its buffer", async () => {
  const { frames } = await demux(bytesOf(oddity("clean.m2t")), { transferable: true });
  expect(frames.filter(({ data }) => data.length === data.buffer.byteLength)).toHaveLength(75 + 142);
});
