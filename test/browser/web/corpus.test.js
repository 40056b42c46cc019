import { expect, test } from "vitest";
import { corpus, corpusStreams, ffprobe } from "../../support/media.js";
import { openBrowser } from "./harness.js";

const { playFile } = await openBrowser();

/** Where FFmpeg's count of the first AVC stream's pictures is not the one to expect. */
const EXCEPTIONS = {
  // The last picture is cut off, which FFmpeg conceals.
  "cinegy-SD-H264-1mbps-Bars.ts": 247,
  "shaka-project-hls-ts-audio-muxed-in-video_main.ts": 1824,
  // FFmpeg gives only the key frame unless told to show all: six leading references follow it, then three pictures.
  "tsduck-test-026.ts": 4,
  // Its only key frame is cut off, so just the audio plays.
  "cinegy-cut-2ts.ts": 0,
};

function survey(name) {
  const entries = "-select_streams v -show_entries stream=codec_name,height";
  const avc = ffprobe(corpus(name), entries).streams.some(({ codec_name, height }) => codec_name === "h264" && height);
  return avc ? [name] : [];
}

test.concurrent.each(corpusStreams.flatMap(survey))("%s plays to its end with every picture", async (name) => {
  const { streams, format } = ffprobe(
    corpus(name),
    "-select_streams v:0 -count_frames -show_entries stream=nb_read_frames:format=duration",
  );
  const frames = EXCEPTIONS[name] ?? Number(streams[0].nb_read_frames);
  const result = await playFile(corpus(name), { rate: Math.min(16, Math.max(1, format.duration / 2)) });
  expect(result).toMatchObject({ outcome: "resolved", ended: true, frames });
});
