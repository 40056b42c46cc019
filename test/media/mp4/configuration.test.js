import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/demux/ts/ts-demux.ts";
import { mp4File } from "../../../src/mp4/file.ts";
import { fmp4Segmenter } from "../../../src/mp4/index.ts";
import { bytesOf, corpus, ffmpeg, ffprobe, generated, mediaDifferences, temporary } from "../../support/media.js";
import { bodyOf, mux } from "../../support/mp4.js";
import { framesOf, ofType, run, runToBytes, toHex } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";
import { segment } from "../../unit/mp4/events.js";
import { AUDIO, joined, source, x264, x265 } from "./sources.js";

const short = (args, size) => source(args, { seconds: 1, size });

/** What FFmpeg decodes, frame by frame. */
const decoded = (path, kind) =>
  ffprobe(path, `-select_streams ${kind} -show_entries frame=width,height,nb_samples,channels`).frames.map(
    ({ width, height, nb_samples, channels }) => `${width ?? nb_samples}x${height ?? channels}`,
  );

const hashes = (path, args) =>
  ffmpeg(`-xerror -i ${path} ${args} -f framemd5 -`)
    .split("\n")
    .flatMap((line) => (/^\d/.test(line) ? line.split(", ").at(-1) : []));

const COLOR = "-vf setsar=16/11 -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -color_range pc";

test.each([
  ["avcC", "-an -c:v libx264 -profile:v baseline"],
  ["avcC", `-an ${x264()}`],
  ["avcC", `-an ${x264()} -pix_fmt yuv422p10le`],
  ["hvcC", `-an ${x265("info=0")}`, "-tag:v hvc1"],
  ["hvcC", `-an ${x265("info=0:temporal-layers=1")} -pix_fmt yuv420p10le`, "-tag:v hvc1"],
  ["pasp", `-an ${x264()} ${COLOR}`],
  ["colr", `-an ${x264()} ${COLOR}`],
  ["colr", `-an ${x265()} ${COLOR}`, "-tag:v hvc1"],
  ["dac3", "-vn -c:a ac3 -ac 6 -b:a 448k"],
  ["dac3", "-vn -c:a ac3 -ac 1 -ar 44100 -audio_service_type vi"],
  ["dec3", "-vn -c:a eac3 -ac 6 -b:a 640k"],
])("%s of %s is FFmpeg's", async (type, args, copyArgs = "") => {
  const path = short(args);
  const theirs = bodyOf(bytesOf(generated("mp4", `-i ${path} -c copy ${copyArgs}`)), type);
  // The parameter sets that follow hvcC's fields are checked by decoding.
  const normal = (body) => (type === "hvcC" ? toHex(body.subarray(0, 23)) : toHex(body));
  expect(normal(bodyOf((await mux(bytesOf(path))).bytes, type))).toBe(normal(theirs));
});

test("dOps is FFmpeg's", async () => {
  const args = "-vn -c:a libopus -ac 6";
  const theirs = bodyOf(bytesOf(generated("mp4", `-f lavfi -i sine=r=48000 -t 1 ${args}`)), "dOps");
  expect(toHex(bodyOf((await mux(bytesOf(short(args)))).bytes, "dOps"))).toBe(toHex(theirs));
});

test("FFmpeg reads the shape of the pixels and the language", async () => {
  const { bytes } = await mux(bytesOf(short(`${x265()} ${COLOR} -c:a aac -metadata:s:a language=fin`)));
  expect(ffprobe(temporary("mp4", bytes), "-show_streams").streams).toMatchObject([
    {
      codec_tag_string: "hvc1",
      sample_aspect_ratio: "16:11",
      color_transfer: "smpte2084",
      start_time: expect.any(String),
    },
    { codec_tag_string: "mp4a", tags: { language: "fin" }, start_time: "0.000000" },
  ]);
});

test.each([
  ["LATM", () => short(`-vn ${AUDIO.latm}`)],
  ["HE-AAC in LATM", () => corpus("androidx-sample_latm.ts")],
  ["implicit HE-AAC v2", () => corpus("shaka-project-id3-metadata.ts")],
  ["AAC with a program config element", () => short("-vn -c:a aac -aac_pce 1 -ac 4")],
])("%s decodes to the same sound", async (_, path) => {
  expect(hashes(temporary("mp4", (await mux(bytesOf(path()))).bytes), "-vn")).toEqual(hashes(path(), "-vn"));
});

describe.each([
  ["AVC", x264()],
  ["HEVC", x265()],
])("%s that changes size and back", (_, encoder) => {
  const parts = () => ["128x72", "192x96", "128x72"].map((size) => short(`${encoder} -c:a aac`, size));
  const pictures = (path) => hashes(path, "-an -autoscale 0 -fps_mode passthrough");

  test("decodes from one file", async () => {
    const { bytes, codes } = await mux(joined(...parts()));
    expect(pictures(temporary("mp4", bytes))).toEqual(parts().flatMap(pictures));
    expect(codes).toEqual(["configuration-change", "configuration-change"]);
  });

  test("gets an init segment each time", async () => {
    const inits = ofType(await run(joined(...parts()), tsDemux(), fmp4Segmenter()), "init");
    expect(inits.map(({ track }) => track.width)).toEqual([128, undefined, 192, 128]);
  });
});

test.each(["aac", "latm", "mp2", "mp3", "ac3", "eac3"])("%s that changes rate and channels decodes", async (name) => {
  const parts = ["-ar 48000", "-ar 32000 -ac 1", "-ar 48000"].map((format) => short(`-vn ${AUDIO[name]} ${format}`));
  const path = temporary("mp4", (await mux(joined(...parts))).bytes);
  expect(decoded(path, "a")).toEqual(parts.flatMap((part) => decoded(part, "a")));
  // The second part is decoded at its own rate if it takes a second when resampled.
  const samples = ffmpeg(`-xerror -i ${path} -ar 8000 -ac 1 -af aformat=u8,volume=0 -f u8 -`).length;
  expect(samples / 8000).toBeCloseTo(+ffprobe(path, "-show_format").format.duration, 1);
});

test.each([
  ...["mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1"].map((layout) => `-c:a aac -af aformat=cl=${layout}`),
  AUDIO.latm,
  AUDIO.mp2,
  AUDIO.mp3,
  AUDIO.opus,
  `${AUDIO.opus} -ac 6`,
])("the silence in a gap of %s decodes, and is silent", async (args) => {
  const frames = framesOf((await demux(bytesOf(source(`-vn ${args}`, { seconds: 2 })))).events);
  const { segments } = segment([...frames.slice(0, 10), ...frames.slice(-10)], {}, { fillGaps: true });
  const path = temporary("mp4", concat(segments.map(({ data }) => data)));
  const sound = ffmpeg(`-xerror -i ${path} -ar 8000 -af aeval=abs(val(0))/2-1:c=mono -f u8 -`);
  expect(sound.length / 8000).toBeCloseTo(2, 0);
  expect(sound.slice(4000, 12_000)).toBe("\0".repeat(8000));
  expect(sound.slice(0, 1000)).not.toBe("\0".repeat(1000));
});

test.each([
  ["together", ""],
  ["with late video", "-vf trim=3 -fps_mode passthrough"],
  ["with late audio", "-af atrim=3"],
])("a saved file whose tracks start %s has the right duration and seeks", async (_, filter) => {
  const input = source(`${filter} ${x264()} -c:a aac`, { seconds: 12 });
  const file = mp4File();
  const bytes = await runToBytes(bytesOf(input), tsDemux(), file.stage);
  bytes.set(file.header());
  const path = temporary("mp4", bytes);
  const { format } = ffprobe(path, "-show_format");
  expect(+format.start_time).toBe(0);
  expect(Math.abs(format.duration - 12)).toBeLessThan(0.06);
  expect(mediaDifferences(input, path)).toEqual([]);
  const [packet] = ffprobe(path, "-select_streams v -read_intervals 7.5%+#1 -show_packets").packets;
  expect([packet.flags[0], Math.floor(packet.pts_time)]).toEqual(["K", 7]);
});
