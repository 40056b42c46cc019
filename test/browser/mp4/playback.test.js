// Our MP4s in Chromium: as a plain source, and through a MediaSource that the page owns.
import { afterAll, beforeAll, expect, test } from "vitest";
import { tsDemux } from "../../../src/demux/ts/ts-demux.ts";
import { mp4File } from "../../../src/mp4/file.ts";
import { AUDIO, joined, source, x264 } from "../../media/mp4/sources.js";
import { launchChromium } from "../../support/browser.js";
import { bytesOf, corpus } from "../../support/media.js";
import { mux } from "../../support/mp4.js";
import { servePages } from "../../support/pages.js";
import { framesOf, runToBytes } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";

let browser;
let server;
let page;

beforeAll(async () => {
  const library = 'export * from "./src/demux/ts/ts-demux.ts"; export * from "./src/mp4/index.ts";';
  server = await servePages({ routes: { "/library.js": { source: library } } });
  browser = await launchChromium();
  page = await browser.newPage();
  await page.goto(server.url);
  await page.evaluate('import("/library.js").then((library) => void Object.assign(globalThis, { library }))');
  await page.evaluate(() => {
    globalThis.once = (target, type) =>
      new Promise((resolve, reject) => {
        target.addEventListener(type, resolve, { once: true });
        target.addEventListener("error", () => reject(new Error(target.error?.message)), { once: true });
      });
    globalThis.playToEnd = async (video) => {
      const widths = [video.videoWidth];
      video.onresize = () => widths.push(video.videoWidth);
      await Promise.all([once(video, "ended"), video.play()]);
      const frames = video.getVideoPlaybackQuality().totalVideoFrames;
      return {
        frames,
        duration: video.duration,
        sound: video.webkitAudioDecodedByteCount > 0,
        widths: [...new Set(widths)].filter(Boolean),
      };
    };
  });
});

afterAll(async () => {
  await browser?.close();
  await server?.close();
});

function serve(bytes) {
  const path = `/${Object.keys(server.routes).length}.mp4`;
  server.routes[path] = bytes;
  return path;
}

const playFile = (bytes) =>
  page.evaluate((src) => playToEnd(Object.assign(document.createElement("video"), { src })), serve(bytes));

const changing = (audio) =>
  joined(
    source(`${x264()} -c:a aac`, { seconds: 1 }),
    source(`${x264()} -c:a aac ${audio}`, { seconds: 1, size: "192x96" }),
  );

test.each(["aac", "latm", "mp3", "opus"])("AVC with %s plays as a plain source", async (name) => {
  const { bytes } = await mux(bytesOf(source(`${x264()} ${AUDIO[name]}`, { seconds: 1 })));
  expect(await playFile(bytes)).toMatchObject({ frames: 25, sound: true, duration: expect.closeTo(1, 0) });
});

test("a change of size plays as a plain source", async () => {
  expect(await playFile((await mux(changing(""))).bytes)).toMatchObject({ frames: 50, widths: [128, 192] });
});

test.each([undefined, 0])(
  "segments with fragmentDuration %s play through a splice and a change",
  async (fragmentDuration) => {
    const result = await page.evaluate(
      async ([path, options]) => {
        const { tsDemux, fmp4Segmenter } = library;
        const media = new MediaSource();
        const video = Object.assign(document.createElement("video"), { src: URL.createObjectURL(media) });
        await once(media, "sourceopen");
        const segments = await Array.fromAsync(
          (await fetch(path)).body.pipeThrough(tsDemux()).pipeThrough(fmp4Segmenter(options)),
        );
        const buffers = {};
        for (const { kind, mimeType } of segments) buffers[kind] ??= media.addSourceBuffer(mimeType);
        for (const { kind, data } of segments) {
          buffers[kind].appendBuffer(data);
          await once(buffers[kind], "updateend");
        }
        media.endOfStream();
        return { ranges: video.buffered.length, ...(await playToEnd(video)) };
      },
      [serve(changing("-ar 32000 -ac 1")), { fragmentDuration }],
    );
    expect(result).toMatchObject({ ranges: 1, frames: 50, sound: true, widths: [128, 192] });
  },
);

test("one file also plays through a single SourceBuffer", async () => {
  const { bytes } = await mux(changing(""));
  const result = await page.evaluate(async (path) => {
    const media = new MediaSource();
    const video = Object.assign(document.createElement("video"), { src: URL.createObjectURL(media) });
    await once(media, "sourceopen");
    const buffer = media.addSourceBuffer('video/mp4; codecs="avc1.64000a,mp4a.40.2"');
    buffer.appendBuffer(await (await fetch(path)).arrayBuffer());
    await once(buffer, "updateend");
    media.endOfStream();
    return playToEnd(video);
  }, serve(bytes));
  expect(result).toMatchObject({ frames: 50, sound: true });
});

test("implicit HE-AAC plays as a plain source", async () => {
  const { frames } = await demux(bytesOf(corpus("shaka-project-id3-metadata.ts")));
  expect(await playFile((await mux(framesOf(frames, "audio").slice(0, 20))).bytes)).toMatchObject({ sound: true });
});

test("a saved file has its duration at once, and seeks to the right pictures", async () => {
  const file = mp4File();
  // The picture's brightness tells its time.
  const path = source(`-vf geq=lum=16+16*T:cb=128:cr=128 ${x264()} -c:a aac`, { seconds: 12 });
  const bytes = await runToBytes(bytesOf(path), tsDemux(), file.stage);
  bytes.set(file.header());
  const { duration, shown } = await page.evaluate(async (src) => {
    const video = Object.assign(document.createElement("video"), { src });
    await once(video, "loadedmetadata");
    const result = { duration: video.duration, shown: [] };
    const context = new OffscreenCanvas(1, 1).getContext("2d");
    for (const time of [9.5, 2.5, 6.2]) {
      video.currentTime = time;
      await once(video, "seeked");
      context.drawImage(video, 0, 0, 1, 1);
      result.shown.push((context.getImageData(0, 0, 1, 1).data[1] * 219) / 255 / 16);
    }
    return result;
  }, serve(bytes));
  expect(Math.abs(duration - 12)).toBeLessThan(0.06);
  expect(shown).toEqual([9.5, 2.5, 6.2].map((time) => expect.closeTo(time, 0.4)));
});
