import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { Reporter } from "../../../src/core/diagnostics.ts";
import { tsDemux } from "../../../src/demux/index.ts";
import { AvcGuard } from "../../../src/web/chromium/avc-guard.ts";
import { withAllowedBitRate } from "../../../src/web/chromium/layer-2.ts";
import { bytesOf, ffmpeg, ffprobe, generated, temporary } from "../../support/media.js";
import { framesOf, run } from "../../support/streams.js";

const framesFrom = async (args) => framesOf(await run(bytesOf(generated("m2t", `${args} -f mpegts`)), tsDemux()));

function samplesOf(path) {
  const output = temporary("raw");
  ffmpeg(`-xerror -c:a mp2float -i ${path} -f f32le ${output}`);
  return new Float32Array(new Uint8Array(readFileSync(output)).buffer);
}

test.each([
  ["sine=r=48000 -b:a 384k", 192_000, 60],
  ["anoisesrc=r=44100:c=pink:seed=1 -b:a 384k", 192_000, 20],
  ["anoisesrc=r=32000:c=brown:seed=1 -b:a 224k", 192_000, 30],
  ["anoisesrc=r=48000:seed=1 -ac 2 -b:a 56k", 96_000, Infinity],
  ["anoisesrc=r=24000:seed=1 -ac 2 -b:a 48k", 96_000, Infinity],
  ["anoisesrc=r=48000:seed=1 -ac 2 -b:a 384k", 384_000, Infinity],
])("Layer II from %s becomes %d bit/s with a signal to noise ratio of %d dB", async (source, bitRate, decibels) => {
  const frames = (await framesFrom(`-f lavfi -i ${source} -t 1 -c:a mp2`)).map(({ data }) => data);
  const rewritten = temporary("mp2", concat(frames.map(withAllowedBitRate)));
  expect(+ffprobe(rewritten, "-show_entries stream=bit_rate").streams[0].bit_rate).toBe(bitRate);
  const before = samplesOf(temporary("mp2", concat(frames)));
  const after = samplesOf(rewritten);
  expect(after).toHaveLength(before.length);
  const signal = before.reduce((sum, sample) => sum + sample ** 2, 0);
  const noise = before.reduce((sum, sample, at) => sum + (sample - after[at]) ** 2, 0);
  expect(10 * Math.log10(signal / noise)).toBeGreaterThanOrEqual(decibels);
});

/** FFmpeg, told to stop at any fault as Chromium tells it, gives each picture's checksum. */
const checksums = (frames) =>
  ffmpeg(
    `-xerror -err_detect explode -threads 1 -i ${temporary("h264", concat(frames.map(({ data }) => data)))} -fps_mode passthrough -f framemd5 -`,
  ).match(/[0-9a-f]{32}$/gm);

test.each(["cabac=1", "cabac=0:slices=3", "interlaced=1:weightp=0", "ref=6:bframes=5:no-deblock=1"])(
  "open GOPs with %s decode from every recovery point to the same pictures",
  async (parameters) => {
    const encoder = `-c:v libx264 -threads 1 -x264-params open-gop=1:keyint=24:scenecut=0:b-adapt=0:${parameters}`;
    const frames = await framesFrom(`-f lavfi -i testsrc2=s=160x96:d=4.6,fade=in:0:90 ${encoder}`);
    const all = checksums(frames);
    const starts = frames.flatMap(({ recovery }, index) => (recovery === 0 ? [index] : []));
    expect(starts).toHaveLength(4);
    for (const start of starts) {
      const guard = new AvcGuard(new Reporter({ strict: true }));
      const admitted = frames.slice(start).flatMap((frame) => guard.admit(frame) ?? []);
      expect(checksums(admitted)).toEqual(all.slice(frames.filter(({ pts }) => pts < frames[start].pts).length));
    }
  },
);
