import { describe, expect, test } from "vitest";
import { openBrowser } from "./harness.js";
import { AVC, counter, stream, tone, tunedIn } from "./streams.js";

const { inPage, serve } = await openBrowser();

/** Decodes from the key frame with this index, as the manual's sample does. */
const decodeVideo = (bytes, firstKey = 0) =>
  inPage(
    async ([url, firstKey]) => {
      const pictures = [];
      const times = new Set();
      const decoder = new VideoDecoder({
        output(picture) {
          const { timestamp, displayWidth } = picture;
          pictures.push({ number: numberShown(picture), displayWidth, timed: times.has(timestamp) });
          picture.close();
        },
        error: reportError,
      });
      let keys = -firstKey;
      for await (const event of (await fetch(url)).body.pipeThrough(tsDemux())) {
        if (event.type !== "frame" || !event.track.codecString) continue;
        if (event.key && !keys++) decoder.configure(videoDecoderConfig(event.track));
        times.add(Math.round(event.pts / 0.09));
        if (keys > (event.leading ? 1 : 0)) decoder.decode(encodedVideoChunk(event));
      }
      await decoder.flush();
      return pictures;
    },
    [serve(bytes), firstKey],
  );

const numbered = (from, to, displayWidth = 128) =>
  Array.from({ length: to - from }, (_, index) => ({ number: from + index, displayWidth, timed: true }));

describe.concurrent("video", () => {
  test("decodes to its pictures, in order, with their times and shape", async () => {
    expect(await decodeVideo(stream(`${counter(2)} ${AVC} -vf setsar=2`))).toEqual(numbered(0, 50, 256));
  });

  test("decodes from a key frame that has no parameter sets", async () => {
    const bytes = stream(`${counter(2)} ${AVC}`);
    // From the second on, each SPS and PPS becomes filler.
    for (let at = 1500; at < bytes.length; at++) {
      if (!bytes[at - 3] && !bytes[at - 2] && bytes[at - 1] === 1 && [0x67, 0x68].includes(bytes[at])) bytes[at] = 12;
    }
    expect(await decodeVideo(bytes, 1)).toEqual(numbered(25, 50));
  });

  test("decodes from a recovery point", async () => {
    const bytes = stream(`${counter(4)} ${AVC} -x264-params open-gop=1:b-pyramid=none:keyint=25`);
    expect(await decodeVideo(tunedIn(bytes, 0.35))).toEqual(numbered(50, 100));
  });
});

test.concurrent.each([
  ["-c:a aac -ac 2", 2],
  ["-c:a aac -mpegts_flags latm", 1],
  ["-c:a libmp3lame", 1],
  ["-c:a mp2 -ac 2", 2],
  ["-c:a mp2", 1],
  ["-c:a libopus", 1],
  ["-c:a libopus -ac 6", 6],
])("audio made with %s decodes to its tone", async (codec, channels) => {
  const result = await inPage(
    async (url) => {
      const samples = [];
      let channels;
      const decoder = new AudioDecoder({
        output(data) {
          channels = data.numberOfChannels;
          const plane = new Float32Array(data.numberOfFrames);
          // FFmpeg puts mono in the centre of 5.1.
          data.copyTo(plane, { planeIndex: channels > 2 ? 2 : 0, format: "f32-planar" });
          samples.push(...plane);
          data.close();
        },
        error: reportError,
      });
      for await (const event of (await fetch(url)).body.pipeThrough(tsDemux())) {
        if (event.type === "track") decoder.configure(audioDecoderConfig(event.track));
        if (event.type === "frame") decoder.decode(encodedAudioChunk(event));
      }
      await decoder.flush();
      const second = samples.slice(24000, 72000);
      return { channels, hertz: second.filter((sample, at) => sample >= 0 && second[at - 1] < 0).length };
    },
    serve(stream(`${tone(2)} ${codec}`)),
  );
  expect(result.channels).toBe(channels);
  expect(Math.abs(result.hertz - 440)).toBeLessThan(2);
});
