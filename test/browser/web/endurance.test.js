import { expect, test } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { openBrowser } from "./harness.js";
import { movie } from "./streams.js";

const { inPage, serve } = await openBrowser({
  launch: () => launchChromium(["--js-flags=--expose-gc", "--enable-precise-memory-info"]),
});

test("an hour of media, fed fast, leaves the buffer and the heap flat", { timeout: 600_000 }, async () => {
  const samples = await inPage(
    async (url) => {
      const minute = new Uint8Array(await (await fetch(url)).arrayBuffer());
      const video = createVideo();
      const endless = new ReadableStream({
        pull(controller) {
          for (let at = 0; at < minute.length; at += 65536) controller.enqueue(minute.subarray(at, at + 65536));
        },
      });
      endless.pipeThrough(tsDemux()).pipeTo(mseSink(video));
      const samples = [];
      // The playhead hops along the buffer, which is many times faster than playing.
      for (let time = 0; time <= 3600; time += 25) {
        video.currentTime = time;
        await until(video, () => rangesOf(video).at(-1)?.[1] >= time + 30);
        if (time % 300) continue;
        gc();
        await sleep(50);
        gc();
        const ranges = rangesOf(video);
        const seconds = ranges.at(-1)[1] - ranges[0][0];
        samples.push({ ranges: ranges.length, seconds, heap: performance.memory.usedJSHeapSize });
      }
      return samples.slice(1);
    },
    serve(movie(60, "-preset ultrafast")),
  );
  expect(samples.map(({ ranges }) => ranges)).toEqual(Array(12).fill(1));
  expect(Math.max(...samples.map(({ seconds }) => seconds))).toBeLessThan(70);
  const least = (some) => Math.min(...some.map(({ heap }) => heap));
  // Four bytes kept for each frame would show.
  expect(least(samples.slice(-3)) - least(samples.slice(0, 3))).toBeLessThan(700_000);
});
