import { readFileSync } from "node:fs";
import { tsDemux } from "mpegts-streams";
import { hlsMux } from "mpegts-streams/hls";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { launchChromium } from "../../support/browser.js";
import { example } from "../../support/examples.js";
import { faultyServer } from "../../support/faulty-server.js";
import { aes128, playlist, sampleAesSegment } from "../../support/hls.js";
import { servePages } from "../../support/pages.js";
import { framesOf, run } from "../../support/streams.js";

const sample = new Uint8Array(readFileSync(example("sample.m2t")));
const source = `export { default as Hls } from "hls.js"; export * from "mpegts-streams";
  export * from "mpegts-streams/hls"; export * from "mpegts-streams/web";`;
const pages = await servePages({ routes: { "/library.js": { source } } });
const browser = await launchChromium();
afterAll(() => Promise.all([browser.close(), pages.close()]));

async function openPage() {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(pages.url);
  await page.evaluate(`import("/library.js").then((library) => void Object.assign(globalThis, library))`);
  await page.evaluate(() => {
    globalThis.video = document.body.appendChild(document.createElement("video"));
    video.autoplay = true;
    video.defaultPlaybackRate = 3;
    globalThis.played = new Promise((resolve, reject) => {
      video.onerror = () => reject(new Error(video.error.message));
      video.onended = () =>
        resolve({
          seconds: Math.round(video.currentTime),
          pictures: video.getVideoPlaybackQuality().totalVideoFrames,
          sound: video.webkitAudioDecodedByteCount > 0,
        });
    });
  });
  return page;
}

function playWithHlsJs(url) {
  const hls = new Hls({ startPosition: 0 });
  return new Promise((resolve, reject) => {
    // These are notes on playback, which goes on. The count of pictures shows that none is lost.
    hls.on(
      Hls.Events.ERROR,
      (_, { details }) => /Stalled|Nudge|SeekOverHole/.test(details) || reject(new Error(details)),
    );
    hls.loadSource(url);
    hls.attachMedia(video);
    played.then(resolve, reject);
  });
}

test("hls.js plays what hlsMux writes on demand, through a discontinuity", async () => {
  const outputs = await run(concat([sample, sample]), tsDemux(), hlsMux({ segmentDuration: 2 }));
  const server = await faultyServer(Object.fromEntries(outputs.map(({ name, data }) => [`/${name}`, data])));
  const result = await (await openPage()).evaluate(playWithHlsJs, server.url("/index.m3u8"));
  expect(result).toEqual({ seconds: 12, pictures: 300, sound: true });
});

test("hls.js plays what hlsMux writes live", async () => {
  const outputs = await run(sample, tsDemux(), hlsMux({ segmentDuration: 1, window: 3 }));
  const files = Object.fromEntries(outputs.map(({ name, data }) => [`/${name}`, data]));
  // The window slides only when it is reloaded, so a slow machine misses nothing.
  const copies = outputs.filter(({ name }) => name === "index.m3u8").slice(2);
  files["/index.m3u8"] = () => (copies.length > 1 ? copies.shift() : copies[0]).data;
  const server = await faultyServer(files);
  const result = await (await openPage()).evaluate(playWithHlsJs, server.url("/index.m3u8"));
  expect(result).toEqual({ seconds: 6, pictures: 150, sound: true });
});

test("openHls plays AES-128 and SAMPLE-AES segments from a server that fails", async () => {
  const key = new Uint8Array(16).fill(7);
  const [first, second] = await run(sample, tsDemux(), hlsMux({ segmentDuration: 3 }));
  const keyTag = (method) => `#EXT-X-KEY:METHOD=${method},URI="key",IV=0x${"07".repeat(16)}`;
  const files = {
    "/index.m3u8": playlist([keyTag("AES-128"), "a", keyTag("SAMPLE-AES"), "b"], { duration: 3 }),
    "/key": key,
    "/a": aes128(first.data, key, key),
    "/b": sampleAesSegment(framesOf(await run(second.data, tsDemux())), key, key),
  };
  const faults = { "/a": [{ dropAfter: 30_001 }], "/key": [{ status: 503 }] };
  const server = await faultyServer(files, { fault: ({ url }) => faults[url]?.shift() });
  const result = await (await openPage()).evaluate(async (url) => {
    await (await openHls(url, { strict: true })).events().pipeTo(mseSink(video));
    return played;
  }, server.url("/index.m3u8"));
  expect(result).toEqual({ seconds: 6, pictures: 150, sound: true });
});

test("openLive reconnects the browser's WebSocket, with the URL's credentials", async () => {
  const challenge = { status: 401, headers: { "WWW-Authenticate": 'Basic realm="camera"' } };
  const faults = [{ dropAfter: 50_000 }];
  const fault = ({ headers }) => (headers.authorization === `Basic ${btoa("me:secret")}` ? faults.shift() : challenge);
  const server = await faultyServer({ "/live": sample }, { fault });
  const result = await (await openPage()).evaluate(
    async (url) => {
      const codes = [];
      const bytes = openLive(url, { onDiagnostic: ({ code }) => codes.push(code) });
      const events = await Array.fromAsync(bytes.pipeThrough(globalThis.tsDemux()));
      return { codes, pictures: events.filter(({ type, track }) => type === "frame" && track.kind === "video").length };
    },
    server.ws("/live").replace("//", "//me:secret@"),
  );
  expect(result.codes).toEqual(["source-interrupted"]);
  expect(result.pictures).toBeGreaterThan(170);
});

test("headers stay at their origin, though a browser hides where a redirect leads", async () => {
  const other = await faultyServer({ "/a": sample });
  const moves = { "/home": "/a", "/away": other.url("/a") };
  const fault = ({ url, headers }) =>
    moves[url] ? { status: 302, headers: { Location: moves[url] } } : !headers["x-key"] && { status: 403 };
  const server = await faultyServer({ "/a": sample }, { fault });
  const page = await openPage();
  for (const path of Object.keys(moves)) {
    const duration = await page.evaluate(
      async (url) => (await openTs(url, { request: { headers: { "X-Key": "1" } } })).duration,
      server.url(path).replace("//", "//me:secret@"),
    );
    expect(Math.round(duration)).toBe(6);
  }
  expect(other.requests.length).toBeGreaterThan(0);
  expect(other.requests.filter(({ headers }) => headers["x-key"] || headers.authorization)).toEqual([]);
});
