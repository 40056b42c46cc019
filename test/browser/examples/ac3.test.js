import { expect, test } from "vitest";
import { generated } from "../../support/media.js";
import { eventually, openPage, textOf, videoOf } from "./harness.js";

test.each([
  ["ac3 -ac 6", 6],
  ["eac3 -ac 2", 2],
])("%s is heard, also after a seek", async (codec, channels) => {
  const inputs = "-f lavfi -i color=s=64x64:r=25:d=80 -f lavfi -i sine=r=48000:d=80";
  const page = await openPage("ac3/");
  await page.locator("video").evaluate((video) => {
    const context = new AudioContext();
    const analyser = context.createMediaElementSource(video).connect(context.createAnalyser());
    const levels = new Float32Array(analyser.frequencyBinCount);
    window.pitch = () => {
      analyser.getFloatFrequencyData(levels);
      return (levels.indexOf(Math.max(...levels)) * context.sampleRate) / analyser.fftSize;
    };
  });
  const isHeard = () => eventually(() => page.evaluate(() => Math.abs(pitch() - 440) < 25)).toBe(true);
  const file = generated("m2t", `${inputs} -c:v libx264 -preset ultrafast -g 25 -c:a ${codec} -b:a 128k -f mpegts`);
  await page.locator("input").setInputFiles(file);
  await textOf(page, "output").toBe(`Playing ${channels} channels as pcm.`);
  await isHeard();
  await page.locator("video").evaluate((video) => Object.assign(video, { currentTime: 76 }).play());
  await videoOf(page, (video) => video.currentTime).toBeGreaterThan(77);
  await isHeard();
  await videoOf(page, (video) => video.ended).toBe(true);
  expect(await page.locator("output").innerText()).toContain("Playing");
});
