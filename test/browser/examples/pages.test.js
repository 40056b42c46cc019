import { execFileSync } from "node:child_process";
import { tsVerify } from "mpegts-streams";
import { expect, test } from "vitest";
import { bytesOf, ffmpeg, ffprobe, temporary } from "../../support/media.js";
import { run } from "../../support/streams.js";
import { openPage, pauseAt, serverUrl, textOf, videoOf } from "./harness.js";

async function expectToPlayThrough(page, seconds) {
  await videoOf(page, (video) => video.duration).toBeLessThan(Infinity);
  await page.locator("video").evaluate((video) => {
    video.playbackRate = 4;
  });
  await videoOf(page, (video) => video.ended).toBe(true);
  await videoOf(page, (video) => [video.played.length, Math.round(video.duration)]).toEqual([1, seconds]);
}

test("a worker demuxes what the page plays", async () => {
  const page = await openPage("worker/");
  await expectToPlayThrough(page, 6);
  await videoOf(page, (video) => video.getVideoPlaybackQuality().totalVideoFrames).toBe(150);
  expect(page.workers()).toHaveLength(1);
});

test("a playlist plays as one stream", async () => {
  await expectToPlayThrough(await openPage("hls/"), 30);
});

test("WebCodecs draws every picture", async () => {
  const page = await openPage("webcodecs/");
  await textOf(page, "output").toBe("150 pictures drawn");
  const [red, green, blue] = await page
    .locator("canvas")
    .evaluate((canvas) => [...canvas.getContext("2d").getImageData(10, 100, 1, 1).data]);
  // The sample's first bar is red.
  expect(red - Math.max(green, blue)).toBeGreaterThan(180);
});

test("a recorded canvas is a conformant stream that FFmpeg decodes to what was drawn", async () => {
  const page = await openPage("record/");
  await page.getByRole("button", { name: "Record" }).click();
  await textOf(page, "output").toMatch(/^Recorded 3 segments/);
  await expectToPlayThrough(page, 3);
  const [download] = await Promise.all([page.waitForEvent("download"), page.locator("#save").click()]);
  const path = temporary("m2t");
  await download.saveAs(path);

  const { frames } = ffprobe(path, "-show_entries frame=pts,key_frame");
  expect(frames.map(({ pts }) => pts - frames[0].pts)).toEqual(Array.from({ length: 90 }, (_, index) => index * 3000));
  expect([0, 30, 60].map((index) => frames[index].key_frame)).toEqual([1, 1, 1]);
  const corners = "-vf crop=16:16:0:0,scale=1:1 -pix_fmt rgb24 -f rawvideo -".split(" ");
  const pixels = execFileSync("ffmpeg", ["-v", "error", "-xerror", "-i", path, ...corners]);
  const primaries = [0, 30, 60].map((index) =>
    [...pixels.subarray(3 * index, 3 * index + 3)].map((level) => level >> 7),
  );
  expect(primaries.join(" ")).toBe("1,0,0 0,1,0 0,0,1");
  expect((await run(bytesOf(path), tsVerify())).at(-1).violations).toEqual([]);
});

test("subtitles follow their timelines to the frame, into a splice and out of it", async () => {
  const page = await openPage("temi-subtitles/");
  // Each time is the middle of a picture.
  for (const [seconds, timeline, subtitle] of [
    [5.98, "1 is at 5.96", "These subtitles come from"],
    [6.02, "1 is at 6.00", "Their times are"],
    [11.98, "1 is at 11.96", "The break interrupts"],
    [12.02, "2 is at 0.00", "The break has its own"],
    [17.98, "2 is at 5.96", "Timeline 1 waits"],
    [18.02, "1 is at 12.00", "The break interrupts"],
    [20.02, "1 is at 14.00", "six seconds ahead"],
    [15.02, "2 is at 3.00", "Timeline 1 waits"],
  ]) {
    await pauseAt(page, seconds);
    await textOf(page, "output").toBe(`Timeline ${timeline} s`);
    await textOf(page, "#subtitle").toContain(subtitle);
  }
});

test("FFmpeg reads the showcase's captions", async () => {
  const path = temporary("m2t", new Uint8Array(await (await fetch(`${serverUrl}showcase.m2t`)).arrayBuffer()));
  const subtitles = ffmpeg(["-f", "lavfi", "-i", `movie=${path}[out+subcc]`, "-map", "0:s", "-f", "srt", "-"]);
  expect(subtitles).toMatch(/This is a transport stream,.*a TEMI timeline of its own\..*Now drop a file/s);
});
