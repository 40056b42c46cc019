import { openTs, tsDemux } from "mpegts-streams";
import { expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { wrap } from "../../../src/time/ticks.ts";
import { bytesOf, corpus, ffmpeg, ffprobe, generated, oddities, oddity, temporary } from "../../support/media.js";
import { collect, framesOf, listening, run } from "../../support/streams.js";

const sources = "-f lavfi -i testsrc2=s=320x180:r=25:d=30 -f lavfi -i sine=r=48000:d=30";
const made = (args) => () => generated("ts", `${sources} ${args}`);
const open = (path, options) => openTs(new Blob([bytesOf(path)]), options);
const bytesFrom = async (file, seconds) => concat(await collect(file.streamFrom(seconds)));

test.each([
  ["AVC with B-frames", made("-c:v libx264 -preset veryfast -g 60 -b:v 1M -c:a aac")],
  [
    "HEVC with open GOPs",
    made("-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=40 -b:v 600k -c:a aac"),
  ],
  ["MPEG-2 in 192-byte packets", made("-c:v mpeg2video -bf 2 -b:v 1M -c:a ac3 -mpegts_m2ts_mode 1")],
  ...["cinegy-SD-H264-1mbps-Bars.ts", "eyevinn-80s_with_ad.ts", "videojs-bipbop0.ts"].map((name) => [
    name,
    () => corpus(name),
  ]),
])("%s has FFmpeg's start, duration and key frames", async (_, make) => {
  const { format, packets } = ffprobe(make(), "-show_format -select_streams v:0 -show_packets");
  const keys = packets.filter(({ flags }) => flags[0] === "K").map(({ pts }) => pts);
  const file = await open(make(), { strict: true });
  expect(file.startPts / 90_000).toBeCloseTo(+format.start_time, 3);
  expect(Math.abs(file.duration - format.duration)).toBeLessThan(0.2);
  const middle = keys[keys.length >> 1] - file.startPts;
  for (const ticks of [middle, middle - 1, ...[0.2, 0.77, 1].map((share) => share * file.duration * 90_000)]) {
    const [first] = framesOf(await run(await bytesFrom(file, ticks / 90_000), tsDemux()), "video");
    expect(first).toMatchObject({ key: true, pts: keys.findLast((pts) => pts <= file.startPts + ticks) });
  }
});

test.each(oddities)("%s seeks like the clean file", async (name) => {
  const { options, codes } = listening();
  const file = await open(oddity(name), options);
  const all = framesOf(await run(bytesOf(oddity(name)), tsDemux()), "video");
  const last = all.findLastIndex(({ key }) => key);
  const frames = framesOf(await run(await bytesFrom(file, 2.5), tsDemux()), "video");
  expect(file.duration).toBeCloseTo(3.029, 2);
  expect(frames.map(({ pts }) => wrap(pts))).toEqual(all.slice(last).map(({ pts }) => wrap(pts)));
  expect(codes().includes("approximate-seek")).toBe(name.startsWith("time-jumps"));
});

test("a key frame that starts inside a PES packet comes first, with its own time", async () => {
  const file = await open(corpus("shaka-project-hls-ts-muxed-aac-h264-with-overflow-nalus_fileSequence0.ts"));
  const [first] = framesOf(await run(await bytesFrom(file, 5), tsDemux({ keepDamaged: true })), "video");
  expect(first).toMatchObject({ key: true, pts: 1_170_300 });
});

test("parameter sets that only the file's start has are sent ahead of the key frame", async () => {
  const encoded = generated(
    "ts",
    "-f lavfi -i testsrc2=s=320x180:r=25:d=8 -c:v libx264 -preset ultrafast -g 25 -b:v 1M",
  );
  const bytes = bytesOf(encoded);
  // Every SPS and PPS after the first becomes filler data.
  const text = Buffer.from(bytes).toString("latin1");
  for (const header of ["\0\0\0\x01\x67", "\0\0\0\x01\x68"]) {
    for (let at = text.indexOf(header, 2000); at >= 0; at = text.indexOf(header, at + 1)) bytes[at + 4] = 12;
  }
  const tail = temporary("ts", await bytesFrom(await openTs(new Blob([bytes])), 6.5));
  const hashes = (path) => ffmpeg(["-i", path, "-f", "framemd5", "-"]).match(/\w{32}$/gm);
  expect(hashes(tail)).toEqual(hashes(encoded).slice(150));
});

test("audio alone starts at the PES packet that holds the time", async () => {
  const file = await open(generated("ts", "-f lavfi -i anoisesrc=r=48000:d=120:seed=1 -c:a mp2"));
  const [first] = framesOf(await run(await bytesFrom(file, 70), tsDemux()));
  expect(file.ptsAt(70) - first.pts).toBeGreaterThanOrEqual(0);
  expect(file.ptsAt(70) - first.pts).toBeLessThan(9000);
});
