// Our segments in hls.js, our program streams in mseSink, and WebCodecs' output through tsMux, all in Chromium.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { afterAll, beforeAll, expect, test } from "vitest";
import { psMux } from "../../../src/mux/index.ts";
import { SOURCES } from "../../media/mux/sources.js";
import { launchChromium } from "../../support/browser.js";
import { bytesOf, ffprobe, generated, temporary } from "../../support/media.js";
import { servePages } from "../../support/pages.js";
import { framesOf } from "../../support/streams.js";
import { demux, mux } from "../../unit/mux/events.js";
import { verify } from "../../unit/verify/build.js";

let browser;
let server;
let page;

beforeAll(async () => {
  const hls = readFileSync(createRequire(import.meta.url).resolve("hls.js/dist/hls.min.js"), "utf8");
  server = await servePages({ routes: { "/hls.js": hls } });
  browser = await launchChromium();
  page = await browser.newPage();
  await page.goto(server.url);
  await page.addScriptTag({ url: "/hls.js" });
  await page.evaluate('import("/library.js").then((library) => void Object.assign(globalThis, { library }))');
  await page.evaluate(() => {
    /** Plays whatever `attach` gives a new video element, to its end. */
    globalThis.play = (attach) =>
      new Promise((resolve, reject) => {
        const video = document.body.appendChild(document.createElement("video"));
        video.onerror = () => reject(new Error(video.error.message));
        video.onended = () =>
          resolve({
            frames: video.getVideoPlaybackQuality().totalVideoFrames,
            sound: video.webkitAudioDecodedByteCount > 0,
            ranges: video.buffered.length,
          });
        attach(video, reject).then(() => video.play(), reject);
      });
  });
});

afterAll(async () => {
  await browser?.close();
  await server?.close();
});

const framesFrom = async (name) => framesOf(await demux(bytesOf(SOURCES[name]())));

function startingAt(frames, start) {
  const shift = start - Math.min(...frames.map(({ pts }) => pts));
  return frames.map((frame) => ({ ...frame, pts: frame.pts + shift, dts: frame.dts + shift }));
}

test.each([
  ["that start at time 0", "AVC, stereo AAC", [0], {}],
  ["at a constant rate", "AVC with a CBR HRD, 5.1 AAC", [126_000], { bitrate: 1_800_000 }],
  ["across a jump", "AVC, stereo AAC", [5e9, 90_000], {}],
])("hls.js plays segments %s", async (title, name, starts, options) => {
  const frames = await framesFrom(name);
  const folder = `/${title.replaceAll(" ", "-")}`;
  const lines = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-TARGETDURATION:2"];
  const onSegment = ({ index, duration, discontinuity, data }) => {
    if (discontinuity) lines.push("#EXT-X-DISCONTINUITY");
    lines.push(`#EXTINF:${duration.toFixed(3)},`, `${index}.m2t`);
    server.routes[`${folder}/${index}.m2t`] = data;
  };
  await mux(
    starts.flatMap((start) => startingAt(frames, start)),
    { segmentDuration: 2, onSegment, ...options },
  );
  server.routes[`${folder}/list.m3u8`] = [...lines, "#EXT-X-ENDLIST"].join("\n");
  const played = await page.evaluate(
    (url) =>
      play(async (video, fail) => {
        const hls = new Hls({ enableWorker: false });
        // A stall says only that the machine is busy, and a skip that B-frames delay the first picture.
        hls.on(Hls.Events.ERROR, (_, { details }) => /Stall|SeekOverHole/.test(details) || fail(new Error(details)));
        hls.loadSource(url);
        hls.attachMedia(video);
      }),
    `${folder}/list.m3u8`,
  );
  expect(played).toMatchObject({ sound: true, ranges: 1 });
  // When hls.js skips to the first picture, the few that were already decoded count twice.
  expect(played.frames).toBeGreaterThanOrEqual(125 * starts.length);
  expect(played.frames).toBeLessThan(125 * starts.length + 12);
});

test("a Matroska file plays through mediabunnyEvents and mseSink", async () => {
  server.routes["/clip.mkv"] = bytesOf(generated("mkv", ["-i", SOURCES["AVC, stereo AAC"](), "-c", "copy"]));
  server.routes["/matroska.js"] = {
    source: 'export { Input, MATROSKA, UrlSource } from "mediabunny"; export * from "mpegts-streams/mediabunny";',
  };
  await page.evaluate('import("/matroska.js").then((matroska) => void Object.assign(globalThis, { matroska }))');
  const played = await page.evaluate(() =>
    play(async (video, fail) => {
      const input = new matroska.Input({ source: new matroska.UrlSource("/clip.mkv"), formats: [matroska.MATROSKA] });
      matroska.mediabunnyEvents(input).pipeTo(library.mseSink(video)).catch(fail);
    }),
  );
  expect(played).toMatchObject({ frames: 125, sound: true });
});

test("AVC and AAC in our program stream play through mseSink", async () => {
  server.routes["/clip.mpg"] = (await mux(await framesFrom("AVC, stereo AAC"), {}, psMux)).bytes;
  const played = await page.evaluate(() =>
    play(async (video, fail) => {
      const { body } = await fetch("/clip.mpg");
      body.pipeThrough(library.psDemux()).pipeTo(library.mseSink(video)).catch(fail);
    }),
  );
  expect(played).toMatchObject({ frames: 125, sound: true });
});

test.each(["avc", "annexb"])("WebCodecs' %s video and its Opus conform, and FFmpeg decodes them", async (format) => {
  const recorded = await page.evaluate(async (format) => {
    const stage = library.tsMux({ strict: true });
    const bytes = new Response(stage.readable).arrayBuffer();
    const writer = stage.writable.getWriter();
    const callbacks = (track) => ({
      output(chunk, { decoderConfig }) {
        if (decoderConfig) track = { ...track, description: decoderConfig.description };
        const data = new Uint8Array(chunk.byteLength);
        chunk.copyTo(data);
        writer.write({ type: "frame", track, pts: chunk.timestamp * 0.09, key: chunk.type === "key", data });
      },
      error: (error) => writer.abort(error),
    });
    const video = new VideoEncoder(callbacks({ id: 1, kind: "video", codec: "avc" }));
    const audio = new AudioEncoder(callbacks({ id: 2, kind: "audio", codec: "opus" }));
    video.configure({ codec: "avc1.42001e", width: 160, height: 96, bitrate: 200_000, avc: { format } });
    audio.configure({ codec: "opus", sampleRate: 48000, numberOfChannels: 1 });
    const context = new OffscreenCanvas(160, 96).getContext("2d");
    for (let i = 0; i < 20; i++) {
      const timestamp = i * 40_000;
      context.fillRect(i * 8, i * 4, 8, 8);
      const picture = new VideoFrame(context.canvas, { timestamp });
      video.encode(picture, { keyFrame: i % 10 === 0 });
      picture.close();
      const data = Float32Array.from({ length: 1920 }, (_, at) => Math.sin(at / 10));
      audio.encode(
        new AudioData({ format: "f32", sampleRate: 48000, numberOfChannels: 1, numberOfFrames: 1920, timestamp, data }),
      );
    }
    await Promise.all([video.flush(), audio.flush()]);
    await writer.close();
    return [...new Uint8Array(await bytes)];
  }, format);
  const bytes = Uint8Array.from(recorded);
  expect((await verify(bytes)).violations).toEqual([]);
  const { streams } = ffprobe(temporary("ts", bytes), "-count_frames -show_streams");
  const frames = Object.fromEntries(streams.map((stream) => [stream.codec_name, +stream.nb_read_frames]));
  expect(frames.h264).toBe(20);
  expect(frames.opus).toBeGreaterThanOrEqual(40);
});
