import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { describeTrack } from "../../../src/codecs/tables/description.ts";
import { fmp4Mux, fmp4Segmenter, psMux, psVerify, tsDemux, tsMux, tsVerify } from "../../../src/index.ts";
import { bytesOf, corpus, fault, ffmpeg, ffprobe, generated, sample, temporary } from "../../support/media.js";
import { framesOf, ofType, run, runToBytes } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";
import { eac3Frame } from "../../unit/codecs/frames.js";

const toMp4 = async (path) => temporary("mp4", await runToBytes(bytesOf(path), tsDemux(), fmp4Mux()));
const streamOf = (path, kind = "v") => ffprobe(path, `-select_streams ${kind}:0 -show_streams`).streams[0];
const mediainfo = (path, kind) =>
  JSON.parse(execFileSync("mediainfo", ["--Output=JSON", path])).media.track.find((track) => track["@type"] === kind);
const hashes = (path, kind) =>
  ffmpeg(`-i ${path} -map 0:${kind}:0 -fps_mode passthrough -f framemd5 -`).match(/[0-9a-f]{32}$/gm);
const pcmOf = (path) => ffmpeg(`-i ${path} -map 0:a:0 -f md5 -`);
const PICTURES = "-f lavfi -i testsrc2=s=128x96:r=25:d=0.2";

test("fields with different PPSs decode as in FFmpeg's own MP4", async () => {
  const path = sample("broadcast/fields-change-pps.ts");
  const theirs = temporary("mp4");
  ffmpeg(`-i ${path} -map 0:v:0 -c copy ${theirs}`);
  // The capture ends inside a picture, which spoils the last few.
  const expected = hashes(theirs, "v").slice(0, 20);
  expect(expected).toHaveLength(20);
  expect(hashes(await toMp4(path), "v").slice(0, 20)).toEqual(expected);
});

describe("high dynamic range", () => {
  const COLOUR = "-pix_fmt yuv420p10le -color_primaries bt2020 -colorspace bt2020nc";
  const DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)";
  const X265 = "-c:v libx265 -preset ultrafast -x265-params log-level=0";
  const X264 = "-c:v libx264 -preset ultrafast -x264-params";

  test.each([
    ["HEVC", () => fault("hlg-by-sei.ts")],
    [
      "AVC",
      () => generated("ts", `${PICTURES} ${COLOUR} -color_trc bt2020-10 ${X264} alternative-transfer=arib-std-b67`),
    ],
  ])("HLG that %s signals by SEI is in the track and in colr", async (_, source) => {
    const { events, frames } = await demux(bytesOf(source()));
    expect(ofType(events, "track").map(({ track }) => track.color.transfer)).toEqual([18]);
    expect(describeTrack(frames[0]).hdr).toBe("HLG");
    const bytes = Buffer.from(bytesOf(await toMp4(source())));
    expect(bytes.readUInt16BE(bytes.indexOf("colrnclx") + 10)).toBe(18);
  });

  test.each([
    ["HEVC", `${X265}:master-display=${DISPLAY}:max-cll=1000,400`],
    ["AVC", `${X264} mastering-display=${DISPLAY}:cll=1000,400`],
  ])("the static metadata of %s is in mdcv and clli", async (_, encoder) => {
    const path = generated("ts", `${PICTURES} ${COLOUR} -color_trc smpte2084 ${encoder}`);
    expect(streamOf(await toMp4(path)).side_data_list).toMatchObject([
      { red_x: "34000/50000", green_y: "34500/50000", max_luminance: "10000000/10000", min_luminance: "1/10000" },
      { max_content: 1000, max_average: 400 },
    ]);
    expect(describeTrack((await demux(bytesOf(path))).frames[0]).hdr).toBe("HDR10");
  });

  test.each([
    [5, "dvh1", "dvcC", /"dvh1\.05\.04"/],
    [8, "hvc1", "dvvC", /"hvc1\.2\./],
  ])("Dolby Vision profile %i keeps its configuration in MP4 and TS", async (profile, tag, box, mimeType) => {
    const path = fault(`dolby-vision-${profile}.ts`);
    const { side_data_list } = streamOf(path);
    const mp4 = await toMp4(path);
    expect(streamOf(mp4)).toMatchObject({ codec_tag_string: tag, side_data_list });
    expect(mediainfo(mp4, "Video")).toMatchObject({
      HDR_Format: "Dolby Vision",
      extra: { CodecConfigurationBox: `hvcC+${box}` },
    });
    expect(hashes(mp4, "v")).toEqual(hashes(path, "v"));
    expect((await run(bytesOf(path), tsDemux(), fmp4Segmenter()))[0].mimeType).toMatch(mimeType);
    const ts = temporary("ts", await runToBytes(bytesOf(path), tsDemux(), tsMux()));
    expect(streamOf(ts)).toMatchObject({ codec_name: "hevc", side_data_list });
  });
});

test("E-AC-3 frames of three blocks make samples of 1,536", async () => {
  const path = fault("eac3-three-blocks.ts");
  const mp4 = await toMp4(path);
  const times = ffprobe(mp4, "-fflags +noparse+nofillin -show_entries packet=pts").packets.map(({ pts }) => pts);
  expect(times).toEqual(Array.from({ length: 63 }, (_, i) => times[0] + 1536 * i));
  expect(pcmOf(mp4)).toBe(pcmOf(path));
});

test("MediaInfo finds the additional information of Atmos where we do, behind all the optional fields", () => {
  const data = eac3Frame({ mixing: 2, serviceType: 0, objects: 14 });
  const details = execFileSync("mediainfo", ["--Details=1", temporary("eac3", concat(Array(40).fill(data)))], {
    encoding: "utf8",
  });
  expect(details).toMatch(/addbsil: +1 .*\n.*addbsi: +1 .*\n.*addbsi: +14 /);
  expect(describeTrack({ track: { codec: "eac3" }, data })).toEqual({ profile: "Dolby Atmos" });
});

test.each([1, 2, 3, 6, 10])("Opus with channel code 0xFF and %i unmapped channels decodes", async (channels) => {
  const tones = Array.from({ length: channels }, (_, i) => `sin(${1000 + 700 * i}*t)/4`).join("|");
  const ogg = generated("opus", `-f lavfi -i aevalsrc=${tones}:s=48000:d=0.3 -c:a libopus -mapping_family 255`);
  const path = generated("ts", `-i ${ogg} -c copy`);
  const { frames } = await demux(bytesOf(path));
  expect(frames[0].track.descriptors.at(-1).data[1]).toBe(0xff);
  expect(frames[0].track.channels).toBe(channels);
  // The first frame has the pre-skip, and the last the end trim.
  const decoded = (file) => hashes(file, "a").slice(1, 14);
  expect(decoded(await toMp4(path))).toEqual(decoded(ogg));
});

test.each([
  ["aac-2.1.ts", tsMux, tsVerify],
  ["eac3-768k.ts", tsMux, tsVerify],
  ["avc-level-4.1.ts", psMux, psVerify],
])("%s is muxed with no violation", async (name, mux, verify) => {
  const events = await run(bytesOf(fault(name)), tsDemux(), mux({ strict: true }), verify());
  expect(ofType(events, "violation")).toEqual([]);
  expect(ofType(events, "summary")).toHaveLength(1);
});

test.each([
  [corpus("androidx-sample_h264.ts")],
  [corpus("androidx-sample_h265.ts")],
  [corpus("moq-dev-kyrion_mpeg2av_ac3.ts")],
  [corpus("cinegy-SD-H264-1mbps-Bars.ts")],
  [corpus("videojs-bipbop0.ts")],
  [sample("broadcast/fields-change-pps.ts")],
  [fault("hlg-by-sei.ts")],
])("%s is described as ffprobe describes it", async (path) => {
  const frames = framesOf((await demux(bytesOf(path))).frames, "video");
  const ours = describeTrack(frames.find(({ key }) => key));
  const { profile, level, codec_name, display_aspect_ratio, pix_fmt, field_order = "progressive" } = streamOf(path);
  expect(ours).toMatchObject({
    profile,
    level: { h264: `${level / 10}`, hevc: `${level / 30}`, mpeg2video: { 4: "High", 8: "Main" }[level] }[codec_name],
    bitDepth: /10/.test(pix_fmt) ? 10 : 8,
    chroma: [.../\d{3}/.exec(pix_fmt)[0]].join(":"),
    interlaced: field_order !== "progressive",
  });
  expect(ours.aspectRatio).toBe(display_aspect_ratio);
});
