import { esDemux } from "mpegts-streams";
import { expect, test } from "vitest";
import { bytesOf, ffmpeg, ffprobe, generated, temporary } from "../../support/media.js";
import { framesOf, run } from "../../support/streams.js";

const source = (rate) => `-f lavfi -i testsrc2=s=128x96:r=${rate}:d=8`;
const x264 = (params) => `-c:v libx264 -preset veryfast -x264-params keyint=50:${params}`;
const x265 = (params) => `-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=50:${params}`;

test.each([
  ["h264", 25, x264("bframes=0")],
  ["h264", "30000/1001", x264("bframes=3:b-pyramid=normal:b-adapt=0")],
  ["h264", "24000/1001", x264("bframes=8:b-adapt=0:open-gop=1")],
  ["h264", 25, x264("bframes=2:interlaced=1")],
  ["h264", 50, x264("bframes=3:nal-hrd=vbr:vbv-maxrate=500:vbv-bufsize=500")],
  ["hevc", "30000/1001", x265("bframes=4")],
  ["hevc", 25, x265("bframes=3:open-gop=0:temporal-layers=1")],
  ["hevc", 50, x265("bframes=3:hrd=1:vbv-maxrate=500:vbv-bufsize=500")],
  ["hevc", 30, x265("bframes=3:vui-timing-info=0"), { frameRate: 30 }],
  ["mpeg2video", 25, "-c:v mpeg2video -bf 2"],
])("raw %s at %s (%s) gets the times that the encoder gave", async (format, rate, codec, options) => {
  const original = generated("ts", `${source(rate)} ${codec}`);
  const raw = temporary("raw");
  ffmpeg(["-i", original, "-c", "copy", "-f", format, raw]);
  const { packets } = ffprobe(original, "-show_packets");
  const frames = framesOf(await run(bytesOf(raw), esDemux(options)));
  expect(frames).toHaveLength(packets.length);
  for (const time of ["pts", "dts"]) {
    const errors = frames.map((frame, at) => frame[time] - frames[0][time] - (packets[at][time] - packets[0][time]));
    expect(Math.max(...errors.map(Math.abs)), time).toBeLessThan(3);
  }
  expect(frames.filter(({ pts, dts }) => pts < dts)).toEqual([]);
});
