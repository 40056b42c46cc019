// What the bitstreams say, on streams that FFmpeg's encoders wrote to order.
import { describe, expect, test } from "vitest";
import { BitReader } from "../../../src/bytes/bit-reader.ts";
import { concat } from "../../../src/bytes/bytes.ts";
import { bytesOf, corpus, ffprobe, generated } from "../../support/media.js";
import { framesOf, fromHex, ofType } from "../../support/streams.js";
import { demux, NO_TIMES, unitsOf, Wrapper } from "../../support/wrap.js";

const video = (args, source = "size=128x72:rate=25") =>
  generated("m2t", `-f lavfi -i testsrc2=${source} -frames:v 60 ${args} -f mpegts`);
const audio = (args) => generated("m2t", `-f lavfi -i sine -t 0.4 ${args} -f mpegts`);
const x264 = (params) => `-c:v libx264 -x264-params keyint=24:scenecut=0:${params}`;
const x265 = (params) => `-c:v libx265 -x265-params log-level=none:keyint=24:scenecut=0:${params}`;
const framesIn = async (path) => (await demux(bytesOf(path))).frames;
const HRD = "vbv-maxrate=300:vbv-bufsize=300";
const NTSC = "size=128x72:rate=30000/1001";

/** Rewraps the frames with timestamps on every `step`th only, and expects the same times to within rounding. */
async function expectDerived(frames, step, descriptors = []) {
  const wrapper = new Wrapper().tables([{ ...frames[0].track, descriptors }]);
  for (const [i, frame] of frames.entries()) wrapper.frame(frame, i % step ? NO_TIMES : {});
  const derived = (await demux(wrapper.bytes)).frames;
  expect(derived).toHaveLength(frames.length);
  const errors = derived.map(({ pts, dts }, i) =>
    Math.max(Math.abs(pts - frames[i].pts), Math.abs(dts - frames[i].dts)),
  );
  expect(Math.max(...errors)).toBeLessThanOrEqual(2);
}

describe.each([
  ["AVC with a B pyramid", () => video(x264("bframes=5:b-adapt=0"), NTSC)],
  ["AVC with open GOPs", () => video(x264("bframes=3:b-adapt=0:open-gop=1:keyint=22"))],
  ["AVC with no reordering", () => video("-c:v libx264 -profile:v baseline -g 24")],
  ["AVC with picture timing", () => video(x264(`nal-hrd=vbr:${HRD}`), NTSC)],
  ["AVC with MBAFF", () => video(`-flags +ildct ${x264("tff=1")}`, "size=128x96:rate=25")],
  ["HEVC with open GOPs", () => video(x265("bframes=4:b-adapt=0"), NTSC)],
  ["HEVC with leading pictures after IDRs", () => video(x265("open-gop=0:radl=2:min-keyint=24:bframes=3"))],
  ["HEVC with picture timing", () => video(x265(`hrd=1:${HRD}`))],
  ["MPEG-2", () => video("-c:v mpeg2video -bf 2 -g 12", NTSC)],
  ["MPEG-1", () => video("-c:v mpeg1video -bf 2 -g 12")],
  ["a broadcast with field pairs", () => corpus("cinegy-SD-H264-1mbps-Bars.ts")],
  ["a camera's field pairs", () => corpus("sindresorhus-fixture-raw.mts")],
])("times of %s", (_, path) => {
  test.each([2, 5, 7, 1000])("are derived when every %ith frame has them", async (step) => {
    await expectDerived(framesOf(await framesIn(path()), "video"), step);
  });
});

describe("HEVC that states no frame rate", () => {
  const path = () => video(x265("vui-timing-info=0"), "size=128x72:rate=50");

  test("takes it from the timing descriptor", async () => {
    await expectDerived(await framesIn(path()), 1000, [{ tag: 63, data: fromHex("03 7f ff 00000708") }]);
  });

  test("or from the stamps on either side", async () => {
    await expectDerived(await framesIn(path()), 6);
  });
});

test("picture timing SEI gives the times of a variable frame rate", async () => {
  const frames = await framesIn(
    video(`-vf select=mod(n\\,7)*mod(n\\,5) -fps_mode vfr ${x264(`nal-hrd=vbr:${HRD}:bframes=0:force-cfr=0`)}`),
  );
  expect(new Set(frames.map(({ duration }) => duration)).size).toBeGreaterThan(1);
  await expectDerived(frames, 1000);
});

describe("key frames", () => {
  test.each([
    ["open AVC GOPs", x264("bframes=3:b-adapt=0:open-gop=1:keyint=22"), true],
    ["intra refresh", x264("intra-refresh=1:bframes=0"), false],
    ["HEVC CRA pictures", x265("bframes=4:b-adapt=0"), true],
    ["open MPEG-2 GOPs", "-c:v mpeg2video -bf 2 -g 12", true],
  ])("of %s are FFmpeg's", async (_, args, hasLeading) => {
    const frames = await framesIn(video(args));
    expect(frames.map(({ key }) => key)).toEqual(
      ffprobe(video(args), "-show_packets").packets.map(({ flags }) => flags[0] === "K"),
    );
    const [first, second] = frames.filter(({ key }) => key);
    expect([first.recovery, second.recovery > 0]).toEqual([undefined, !hasLeading]);
    const early = (frame, i) => frame.pts < frames.findLast(({ key }, j) => key && j <= i).pts;
    expect(frames.filter(({ leading }) => leading)).toEqual(frames.filter(early));
    expect(frames.some(early)).toBe(hasLeading);
  });

  test.each([
    ["-c:v libx264 -g 1", "0000010a"],
    ["-c:v libx265 -x265-params log-level=none:keyint=1", "0000014801"],
    ["-c:v mpeg2video -g 1", "000001b7"],
  ])("still pictures (%s) come out at once", async (args, end) => {
    const [frame] = await framesIn(video(args));
    const wrapper = new Wrapper().tables([frame.track]);
    const data = concat([frame.data, fromHex(end)]);
    for (const shift of [0, 450_000]) wrapper.frame(frame, { data, shift, length: data.length });
    const order = (await demux(wrapper.pmt([frame.track, { pid: 0x30, streamType: 6 }]).bytes)).events.slice(2);
    expect(order).toMatchObject([
      { still: true, data, pts: frame.pts },
      { still: true, pts: frame.pts + 450_000 },
      { type: "program" },
    ]);
  });
});

describe("configuration", () => {
  const colour = "-vf setsar=64/45 -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc";

  test.each([
    ["-c:v libx264 -pix_fmt yuv422p10le -x264-params cqm=jvt", /^avc1\.7a00/],
    ["-c:v libx264 -pix_fmt yuv444p", /^avc1\.f400/],
    [`${x265("scaling-list=default:temporal-layers=1")} -pix_fmt yuv420p10le`, /^hvc1\.2\.4\.L30\.90$/],
  ])("of %s", async (args, codecString) => {
    const [{ track }] = await framesIn(video(`${args} ${colour}`, "size=130x74:rate=25"));
    expect(track).toMatchObject({
      width: 130,
      height: 74,
      frameRate: 25,
      pixelAspect: [64, 45],
      color: { primaries: 9, transfer: 16, matrix: 9 },
    });
    expect(track.codecString).toMatch(codecString);
  });

  test.each([
    ["a resolution", () => [video("-c:v libx264"), video("-c:v libx264", "size=64x64")], "width", [128, 64]],
    ["a sample rate", () => [audio("-c:a aac -ar 48000"), audio("-c:a aac -ar 32000")], "sampleRate", [48000, 32000]],
    [
      "a LATM channel count",
      () => [1, 2].map((count) => audio(`-c:a aac -ac ${count} -mpegts_flags latm`)),
      "channels",
      [1, 2],
    ],
    ["a codec", () => [audio("-c:a mp2"), audio("-c:a ac3")], "codec", ["mp2", "ac3"]],
  ])("a change of %s sends the track again, before its frames", async (_, paths, field, values) => {
    const { events, frames } = await demux(concat(paths().map(bytesOf)));
    expect(ofType(events, "track").map(({ track }) => [track.id, track[field]])).toEqual(
      values.map((value) => [1, value]),
    );
    const parts = await Promise.all(paths().map(framesIn));
    expect(frames.map(({ track }) => track[field])).toEqual(parts.flatMap((part, i) => part.map(() => values[i])));
  });

  test("several PPS ids are all kept", async () => {
    const [frame] = await framesIn(video("-c:v libx264"));
    const units = unitsOf(frame.data);
    const at = units.findIndex((unit) => (unit[unit.indexOf(1) + 1] & 31) === 8);
    const data = concat(units.toSpliced(at, 0, fromHex("00000001 68 5b 8f 20")));
    const [{ track }] = (await demux(new Wrapper().tables([frame.track]).frame(frame, { data }).bytes)).frames;
    expect(
      track.parameterSets.map((nal) => [nal[0] & 31, nal[0] === 0x68 && new BitReader(nal, 1).unsigned()]),
    ).toEqual([
      [7, false],
      [8, 0],
      [8, 1],
    ]);
  });

  test.each([
    "-c:a aac -ac 6 -ar 44100",
    "-c:a aac -channel_layout quad -aac_pce 1",
    "-c:a aac -ac 8 -mpegts_flags latm",
    "-c:a libmp3lame -ar 16000",
    "-c:a libmp3lame -ar 22050 -q:a 5 -ac 2",
    "-c:a mp2 -ar 24000 -b:a 64k",
    "-c:a ac3 -ar 44100 -ac 6",
    "-c:a ac3 -ar 32000 -channel_layout 2.1 -mpegts_flags system_b",
    "-c:a eac3 -ac 6 -ar 48000 -b:a 3000k",
    "-c:a libopus -ac 6 -frame_duration 60",
    "-c:a libopus -frame_duration 2.5",
  ])("of audio from %s, and its frames", async (args) => {
    const { frames, codes } = await demux(bytesOf(audio(args)));
    const { streams, packets } = ffprobe(audio(args), "-show_streams -show_packets");
    expect(frames[0].track).toMatchObject({ sampleRate: +streams[0].sample_rate, channels: streams[0].channels });
    expect(frames.map(({ data }) => data.length)).toEqual(packets.map(({ size }) => +size));
    expect(frames[1].duration).toBeCloseTo(packets[1].duration + 0.49, 0);
    expect(codes).toEqual([]);
  });

  test("an E-AC-3 frame includes its dependent substream", async () => {
    const frames = await framesIn(audio("-c:a eac3 -ac 6 -ar 48000"));
    const wrapper = new Wrapper().tables([frames[0].track]);
    // strmtyp 1, two channels, and a chanmap of the rear surround pair.
    const dependent = fromHex("0b77 4007 34 8010 2000 00000000000000");
    for (const frame of frames) wrapper.frame(frame).frame(frame, { data: dependent, ...NO_TIMES });
    const joined = (await demux(wrapper.bytes)).frames;
    expect(joined.map(({ data, pts }) => [data.length, pts])).toEqual(
      frames.map(({ data, pts }) => [data.length + 16, pts]),
    );
    expect(joined[0].track.channels).toBe(8);
  });
});
