// Saved files in real browsers: how they open, seek and play, and how a page writes one.
import puppeteer from "puppeteer-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { joined, source, x264 } from "../../media/mp4/sources.js";
import { findProgram, launchChromium } from "../../support/browser.js";
import { bytesOf, sample } from "../../support/media.js";
import { FORMS, shifted } from "../../support/mp4.js";
import { servePages } from "../../support/pages.js";
import { framesOf } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";

const server = await servePages();
afterAll(() => server.close());

function serve(route) {
  const path = `/${Object.keys(server.routes).length}.mp4`;
  server.routes[path] = route;
  return path;
}

function definePageHelpers() {
  globalThis.once = (target, type) =>
    new Promise((resolve, reject) => {
      target.addEventListener(type, resolve, { once: true });
      target.addEventListener("error", () => reject(new Error(target.error?.message)), { once: true });
    });
  globalThis.opened = async (src) => {
    const video = Object.assign(document.createElement("video"), { src, preload: "auto", muted: true });
    await once(video, "loadeddata");
    return video;
  };
  globalThis.playToEnd = async (src) => {
    const video = await opened(src);
    await Promise.all([once(video, "ended"), video.play()]);
    return { duration: video.duration, time: video.currentTime, width: video.videoWidth };
  };
}

/** Opens a page for the tests of a `describe` block. */
function usePage(launch) {
  const opened = {};
  let browser;
  beforeAll(async () => {
    browser = await launch();
    opened.page = await browser.newPage();
    await opened.page.goto(server.url);
    await opened.page.evaluate(definePageHelpers);
    await opened.page.evaluate('import("/library.js").then((library) => void Object.assign(globalThis, { library }))');
  }, 120_000);
  afterAll(() => browser?.close());
  return (...args) => opened.page.evaluate(...args);
}

const launchFirefox = () =>
  puppeteer.launch({
    browser: "firefox",
    executablePath: findProgram("FIREFOX", "firefox-esr", "firefox"),
    extraPrefsFirefox: { "media.autoplay.default": 0 },
  });

/** Each picture's brightness tells its time within 8 s. */
const ramp = () => source(`-vf geq=lum=16+16*T:cb=128:cr=128 ${x264()} -c:a aac -b:a 256k`, { seconds: 8 });

/** The ramp over and over. 8 s hold whole numbers of pictures and of audio frames. */
async function repeated(times) {
  const { frames } = await demux(bytesOf(ramp()));
  const once = [...framesOf(frames, "video"), ...framesOf(frames, "audio").slice(1, 376)].sort((a, b) => a.dts - b.dts);
  return Array.from({ length: times }, (_, round) => shifted(once, round * 8 * 90_000)).flat();
}

describe.each([
  ["Chromium", launchChromium],
  ["Firefox", launchFirefox],
])("%s", (name, launch) => {
  const inPage = usePage(launch);

  test.each(["fragmented", "plain", "faststart"])("opens ten minutes that are %s, and seeks in them", async (form) => {
    const bytes = await FORMS[form](await repeated(75));
    let requests = 0;
    const path = serve((request, response) => {
      requests++;
      const start = +(/^bytes=(\d+)/.exec(request.headers.range)?.[1] ?? 0);
      const range = `bytes ${start}-${bytes.length - 1}/${bytes.length}`;
      response.writeHead(206, {
        "content-range": range,
        "content-length": bytes.length - start,
        "accept-ranges": "bytes",
      });
      // Chromium makes a new request where it would wait long for the bytes of an open one.
      let at = start;
      const timer = setInterval(
        () => {
          response.write(bytes.subarray(at, at + 65_536));
          at += 65_536;
          if (at >= bytes.length) response.end();
          if (at >= bytes.length) clearInterval(timer);
        },
        name === "Chromium" ? 10 : 1,
      );
      response.on("close", () => clearInterval(timer));
    });
    const duration = await inPage(async (src) => {
      globalThis.video = await opened(src);
      return video.duration;
    }, path);
    expect(requests).toBeLessThanOrEqual(6);
    expect(Math.abs(duration - 600)).toBeLessThan(0.15);
    const shown = await inPage(async () => {
      const context = new OffscreenCanvas(1, 1).getContext("2d");
      const shown = [];
      for (const time of [485.5, 82.5, 302.2]) {
        video.currentTime = time;
        await once(video, "seeked");
        context.drawImage(video, 0, 0, 1, 1);
        shown.push((context.getImageData(0, 0, 1, 1).data[1] * 219) / 255 / 16);
      }
      video.removeAttribute("src");
      video.load();
      return shown;
    });
    expect(shown).toEqual([5.5, 2.5, 6.2].map((time) => expect.closeTo(time, 0.4)));
  });

  test.each(["stream", "fragmented", "plain"])("plays an open-GOP broadcast that is %s", async (form) => {
    const { events } = await demux(bytesOf(sample("broadcast/open-gop.ts")));
    // Browsers do not decode its AC-3.
    const video = framesOf(events, "video").slice(0, -12);
    const { time } = await inPage((src) => playToEnd(src), serve(await FORMS[form](video)));
    expect(time).toBeGreaterThan(1.5);
  });

  test("plays a plain MP4 through a change of size and sample rate", async () => {
    const input = joined(
      source(`${x264()} -c:a aac`, { seconds: 1 }),
      source(`${x264()} -c:a aac -ar 44100`, { seconds: 1, size: "192x96" }),
    );
    const played = await inPage((src) => playToEnd(src), serve(await FORMS.plain(input)));
    expect(played).toMatchObject({ time: expect.closeTo(2, 0), width: 192 });
  });

  test("plays a file that starts in an open GOP of pyramid B pictures", async () => {
    const open = source(`-an ${x264("open-gop=1:bframes=3:b-adapt=0:keyint=24")}`, { seconds: 2 });
    const { time } = await inPage((src) => playToEnd(src), serve(await FORMS.plain(bytesOf(open).subarray(188 * 40))));
    expect(time).toBeGreaterThan(0.9);
  });

  test("writes a plain MP4 into a FileSystemWritableFileStream, and plays the file", async () => {
    const input = bytesOf(source(`${x264()} -c:a aac`, { seconds: 1 }));
    const { size, time } = await inPage(async (path) => {
      const { mp4Mux, tsDemux } = library;
      const handle = await (await navigator.storage.getDirectory()).getFileHandle("saved.mp4", { create: true });
      const { body } = await fetch(path);
      await body
        .pipeThrough(tsDemux())
        .pipeThrough(mp4Mux())
        .pipeTo(await handle.createWritable());
      const file = await handle.getFile();
      return { size: file.size, ...(await playToEnd(URL.createObjectURL(file))) };
    }, serve(input));
    expect([size, time]).toEqual([(await FORMS.plain(input)).length, expect.closeTo(1, 0)]);
  });
});
