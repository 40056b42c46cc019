import { psDemux } from "mpegts-streams";
import { expect, test } from "vitest";
import { bytesOf, corpus, ffprobe, generated } from "../../support/media.js";
import { cut, framesOf, listening, ofType, run } from "../../support/streams.js";

const sources = "-f lavfi -i testsrc2=s=176x144:r=25:d=3 -f lavfi -i sine=r=48000:d=3";
const made = (args) => () => generated("mpg", `${sources} ${args}`);

test.each([
  ...["androidx-sample_ac3.ps", "androidx-sample_h262_mpeg_audio.ps", "sindresorhus-fixture.ps.mpg"].map((name) => [
    name,
    () => corpus(name),
  ]),
  ["MPEG-1", made("-c:v mpeg1video -bf 2 -c:a mp2 -f mpeg")],
  ["a video CD", made("-c:v mpeg1video -c:a mp2 -f vcd")],
  ["a DVD with two AC-3 tracks", made("-map 0 -map 1 -map 1 -c:v mpeg2video -bf 2 -c:a ac3 -f dvd")],
  ["AVC and MP3", made("-c:v libx264 -preset veryfast -g 25 -c:a libmp3lame -f vob")],
])("%s has the frames that FFmpeg finds", async (_, make) => {
  const bytes = bytesOf(make());
  const { options, codes } = listening();
  const events = await run(bytes, psDemux(options));
  const { streams, packets } = ffprobe(make(), "-show_streams -show_packets");
  const media = streams.filter(({ codec_type }) => codec_type !== "data");
  expect(ofType(events, "program")).toHaveLength(1);
  expect(ofType(events, "track")).toHaveLength(media.length);
  for (const { id, index, codec_name } of media) {
    const frames = framesOf(events).filter(({ track }) => (track.pid & 0xff) === (id & 0xff));
    const expected = packets.filter(({ stream_index }) => stream_index === index);
    expect(frames[0].track.codec).toBe(codec_name.replace("h264", "avc"));
    expect(frames.map(({ key }) => key)).toEqual(expected.map(({ flags }) => flags[0] === "K"));
    // FFmpeg leaves the times of some unstamped pictures open.
    const errors = frames.map(({ pts }, at) => Math.abs(pts - (expected[at].pts ?? pts)));
    expect(Math.max(...errors)).toBeLessThan(3);
    expect(new Set(frames.map(({ pts }) => pts)).size).toBe(frames.length);
  }
  expect(codes()).toEqual([]);
  expect(await run(cut(bytes, [7, 2048, 333]), psDemux())).toEqual(events);
});

// FFmpeg's own reader misplaces these times, so they are compared with the encoder's.
test("HEVC pictures that share packets get the times that they had in a transport stream", async () => {
  const original = generated("ts", `${sources} -an -c:v libx265 -preset ultrafast -x265-params log-level=none`);
  const frames = framesOf(await run(bytesOf(generated("vob", ["-i", original, "-c", "copy"])), psDemux()));
  const { packets } = ffprobe(original, "-show_packets");
  expect(frames.map(({ pts }) => pts - frames[0].pts)).toEqual(packets.map(({ pts }) => pts - packets[0].pts));
});
