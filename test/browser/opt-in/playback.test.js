// AV1, G.711 and LPCM in our transport streams, played by Chromium, Firefox, WebCodecs and mpegts.js.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { ALL_FORMATS, BufferSource, Input } from "mediabunny";
import puppeteer from "puppeteer-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { mediabunnyEvents } from "../../../src/mediabunny/index.ts";
import { findProgram, launchChromium } from "../../support/browser.js";
import { bytesOf, generated } from "../../support/media.js";
import { servePages } from "../../support/pages.js";
import { collect } from "../../support/streams.js";
import { codecs, toTs } from "../../unit/opt-in/helpers.js";

const PICTURES = 50;
const PICTURE = "-f lavfi -i testsrc2=s=128x72:r=25";
const AV1 = "-c:v libaom-av1 -cpu-used 8 -g 25";
const AVC = "-c:v libx264 -preset ultrafast";

async function transportStream(extension, rate, options) {
  const path = generated(extension, `${PICTURE} -f lavfi -i sine=r=${rate} -t 2 ${options}`);
  const input = new Input({ source: new BufferSource(bytesOf(path)), formats: ALL_FORMATS });
  return toTs(await collect(mediabunnyEvents(input, { codecs })));
}

let server;

beforeAll(async () => {
  const routes = {
    "/mpegts.js": readFileSync(createRequire(import.meta.url).resolve("mpegts.js/dist/mpegts.js"), "utf8"),
    "/codecs.js": {
      source: `import * as library from "mpegts-streams"; import * as web from "mpegts-streams/web";
        import * as all from "mpegts-streams/codecs";
        Object.assign(globalThis, library, web, { everyCodec: Object.values(all) });`,
    },
    "/av1.m2t": await transportStream("mp4", 48000, `${AV1} -c:a aac`),
    "/alaw.m2t": await transportStream("mov", 8000, `${AVC} -c:a pcm_alaw`),
    "/ulaw.m2t": await transportStream("mov", 8000, `${AVC} -c:a pcm_mulaw`),
    "/lpcm.m2t": await transportStream("mov", 96000, `${AVC} -ac 2 -c:a pcm_s24le`),
  };
  server = await servePages({ routes });
});

afterAll(() => server?.close());

/** Runs in the page. */
function play([url, player]) {
  return new Promise((resolve, reject) => {
    const video = document.body.appendChild(document.createElement("video"));
    const diagnostics = [];
    const options = { codecs: everyCodec, onDiagnostic: ({ code }) => diagnostics.push(code) };
    video.muted = true;
    video.onerror = () => reject(new Error(video.error.message));
    video.onended = () => {
      const sound = video.mozHasAudio ?? video.webkitAudioDecodedByteCount > 0;
      const { duration, videoHeight } = video;
      resolve({ frames: video.getVideoPlaybackQuality().totalVideoFrames, duration, videoHeight, sound, diagnostics });
    };
    if (player === "mpegts.js") {
      const other = mpegts.createPlayer({ type: "mpegts", url: new URL(url, location.href).href });
      other.on(mpegts.Events.ERROR, (...reasons) => reject(new Error(JSON.stringify(reasons))));
      other.attachMediaElement(video);
      other.load();
    } else if (player === "playTs") playTs(video, url, options).catch(reject);
    else {
      const pipe = ({ body }) => body.pipeThrough(tsDemux(options)).pipeTo(mseSink(video, options));
      fetch(url).then(pipe).catch(reject);
    }
    video.oncanplay = () => video.play().catch(reject);
  });
}

/** Runs in the page: the pictures or samples that WebCodecs decodes of one kind of track. */
async function decode([url, kind]) {
  const video = kind === "video";
  let count = 0;
  const decoder = new (video ? VideoDecoder : AudioDecoder)({
    output(decoded) {
      count += decoded.numberOfFrames ?? 1;
      decoded.close();
    },
    error: reportError,
  });
  for await (const event of (await fetch(url)).body.pipeThrough(tsDemux({ codecs: everyCodec }))) {
    if (event.track?.kind !== kind) continue;
    if (event.type === "track") decoder.configure((video ? videoDecoderConfig : audioDecoderConfig)(event.track));
    else decoder.decode((video ? encodedVideoChunk : encodedAudioChunk)(event));
  }
  await decoder.flush();
  return count;
}

const launchFirefox = () =>
  puppeteer.launch({ browser: "firefox", executablePath: findProgram("FIREFOX", "firefox-esr", "firefox") });

describe.each([
  ["Chromium", launchChromium],
  ["Firefox", launchFirefox],
])("%s", (name, launch) => {
  const chromium = name === "Chromium";
  let browser;
  let page;

  beforeAll(async () => {
    browser = await launch();
    page = await browser.newPage();
    await page.goto(server.url);
    await page.evaluate('import("/codecs.js").then(() => {})');
  });

  afterAll(() => browser?.close());

  async function expectPlayed(stream, player) {
    const played = await page.evaluate(play, [`/${stream}.m2t`, player]);
    expect(played).toMatchObject({ videoHeight: 72, sound: true, diagnostics: [] });
    expect(played.duration).toBeCloseTo(2, 0);
    // Firefox skips pictures when it is late.
    expect(played.frames).toBeGreaterThanOrEqual(chromium ? PICTURES : 1);
  }

  test.each(["av1", "alaw", "lpcm"])("plays %s through mseSink", (stream) => expectPlayed(stream, "mseSink"));

  test.runIf(chromium).each(["av1", "ulaw"])("plays %s through playTs", (stream) => expectPlayed(stream, "playTs"));

  test.runIf(chromium)("plays our AV1 in mpegts.js", async () => {
    await page.addScriptTag({ url: "/mpegts.js" });
    await expectPlayed("av1", "mpegts.js");
  });

  test.runIf(chromium).each([
    ["av1", "video", PICTURES],
    ["alaw", "audio", 16000],
    ["ulaw", "audio", 16000],
    ["lpcm", "audio", 192000],
  ])("decodes %s with WebCodecs", async (stream, kind, count) => {
    expect(await page.evaluate(decode, [`/${stream}.m2t`, kind])).toBe(count);
  });
});
