import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { captionData, id3Tags, klvPackets, scte35Cues, temiClock, tsDemux } from "../../../src/index.ts";
import { writeTimecode } from "../../../src/syntax/index.ts";
import { bytesOf, corpus, ffprobe, generated } from "../../support/media.js";
import { listening, ofType, run } from "../../support/streams.js";

const md5 = (bytes) => `MD5:${createHash("md5").update(bytes).digest("hex")}`;

async function found(path, stage, type) {
  const { options, codes } = listening();
  const events = ofType(await run(bytesOf(path), tsDemux(), stage(options)), type);
  expect(codes()).toEqual([]);
  return events;
}

/** FFmpeg's packets of each stream of one codec, by PID. */
function packetsOf(path, codec) {
  const entries = "stream=index,id,codec_name:packet=stream_index,pts,size,data_hash";
  const { streams, packets } = ffprobe(path, `-show_data_hash md5 -show_entries ${entries}`);
  return streams
    .filter(({ codec_name }) => codec_name === codec)
    .map(({ id, index }) => [Number(id), packets.filter(({ stream_index }) => stream_index === index)]);
}

test.each([
  ["shaka-project-id3-metadata.ts", id3Tags, "id3", "timed_id3"],
  ["shaka-project-hls-ts-audio-muxed-in-video_main.ts", id3Tags, "id3", "timed_id3"],
  ["videojs-id3.ts", id3Tags, "id3", "timed_id3"],
  ["videojs-zeroLength.ts", id3Tags, "id3", "timed_id3"],
  ["kitware-aphill_klv_10s.ts", klvPackets, "klv", "klv"],
  ["kitware-h265_klv.ts", klvPackets, "klv", "klv"],
  ["kitware-h265_tricky_klv.ts", klvPackets, "klv", "klv"],
  ["kitware-mpeg2_klv.ts", klvPackets, "klv", "klv"],
])("%s has the metadata that FFmpeg finds", async (name, stage, type, codec) => {
  const events = await found(corpus(name), stage, type);
  const streams = packetsOf(corpus(name), codec);
  expect(events.length).toBeGreaterThan(0);
  expect(events).toHaveLength(streams.flatMap(([, packets]) => packets).length);
  for (const [pid, packets] of streams) {
    // FFmpeg 5 takes the first five bytes of an ID3 tag for a cell's header.
    const shared = (data, i) => (type === "id3" ? data.subarray(-packets[i].size) : data);
    const ours = events
      .filter((event) => event.pid === pid)
      .map(({ pts, untimed, data }, i) => [untimed ? undefined : pts, md5(shared(data, i))]);
    expect(ours).toEqual(packets.map(({ pts, data_hash }) => [pts, data_hash]));
  }
});

// FFmpeg passes over a section that comes while it reads the tables, and over all but the last of a packet.
test.each([
  ["androidx-sample_scte35.ts", 3],
  ["eyevinn-80s_with_ad.ts", 1],
  ["moq-dev-bbb5s.ts", 5],
  ["moq-dev-kyrion_mpeg2av_ac3.ts", 3],
  ["moq-dev-tsduck.ts", 10],
])("%s has %i SCTE-35 sections, with all that FFmpeg finds", async (name, count) => {
  const ours = (await found(corpus(name), scte35Cues, "scte35")).map(({ data }) => md5(data));
  const theirs = packetsOf(corpus(name), "scte_35").flatMap(([, packets]) => packets.map(({ data_hash }) => data_hash));
  expect(ours).toHaveLength(count);
  expect(ours.filter((hash) => theirs.includes(hash))).toEqual(theirs);
});

test("a splice time falls on the key frame that the encoder made for it", async () => {
  const path = corpus("eyevinn-80s_with_ad.ts");
  const [{ pts, command }] = await found(path, scte35Cues, "scte35");
  const { packets } = ffprobe(path, "-select_streams v -show_entries packet=pts,flags");
  const keys = packets.filter(({ flags }) => flags[0] === "K").map((packet) => packet.pts);
  expect(keys).toEqual(expect.arrayContaining([pts, pts + command.duration]));
});

test("stream type 0x86 under an HDMV registration is DTS, and has no cues", async () => {
  const events = await run(bytesOf(corpus("tsduck-test-139.ts")), tsDemux(), scte35Cues());
  expect(ofType(events, "program")[0].program.streams.find(({ streamType }) => streamType === 0x86).codec).toBe("dts");
  expect(ofType(events, "scte35")).toEqual([]);
});

const captionsOf = (path) =>
  ffprobe(
    `movie=${path}[out0+subcc]`,
    "-f lavfi -select_streams s -show_data_hash md5 -show_entries packet=pts,data_hash",
  ).packets;

const recoded = (codec) =>
  generated(
    "ts",
    `-i ${corpus("videojs-sintel-captions.ts")} -t 4 -an -s 64x64 -c:v ${codec} -bf 2 -a53cc 1 -f mpegts`,
  );

test.each([
  ...[
    "shaka-project-captions-test.ts",
    "shaka-project-hls-ts-audio-muxed-in-video_main.ts",
    "shaka-project-hls-ts-muxed-aac-h264-with-overflow-nalus_fileSequence0.ts",
    "videojs-caption.ts",
    "videojs-id3.ts",
    "videojs-multi-channel-608-captions.ts",
    "videojs-sintel-captions.ts",
  ].map((name) => [name, () => corpus(name)]),
  ["MPEG-2 video with B pictures", () => recoded("mpeg2video")],
])("%s has the captions that FFmpeg finds", async (_, pathOf) => {
  const captions = await found(pathOf(), captionData, "caption");
  expect(captions.length).toBeGreaterThan(0);
  expect(captions.map(({ pts, data }) => [pts, md5(data)])).toEqual(
    captionsOf(pathOf()).map(({ pts, data_hash }) => [pts, data_hash]),
  );
});

test.each([
  [30, 3003],
  [60, 1501],
])("drop-frame time codes at %i Hz count as FFmpeg's do", (framesPerSecond, duration) => {
  const source = `color=s=16x16:r=${framesPerSecond}000/1001:d=75`;
  const path = generated(
    "m2v",
    `-f lavfi -i ${source} -c:v mpeg2video -g 1 -flags +low_delay -timecode 00:09:55;00 -f mpeg2video`,
  );
  const labels = ffprobe(path, "-show_entries frame_tags=timecode").frames.map(({ tags }) => tags.timecode);
  const form = { long: false, drop: true };
  const value = writeTimecode({ hours: 0, minutes: 9, seconds: 55, frames: 0 }, form);
  const clock = temiClock();
  clock.push({
    type: "timeline",
    pid: 1,
    pts: 0,
    timelineId: 128,
    timecode: { ...form, framesPerSecond, duration, value },
  });
  expect(labels.length).toBeGreaterThan(70 * framesPerSecond);
  expect(labels.map((_, index) => clock.timeAt(Math.floor((index * 90_090) / framesPerSecond)).timecode)).toEqual(
    labels,
  );
});
