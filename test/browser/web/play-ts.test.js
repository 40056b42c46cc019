import { describe, expect, test } from "vitest";
import { corpus } from "../../support/media.js";
import { openBrowser } from "./harness.js";
import { joined, numbered, OPEN_GOPS } from "./streams.js";

const { inPage, serve } = await openBrowser();

const long = serve(numbered(200));

/** Seeks to the middle of each of these pictures in turn, and gives the numbers that were shown. */
const visit = (url, pictures, options = { bufferAhead: 5, bufferBehind: 5 }) =>
  inPage(
    async ([url, pictures, options]) => {
      const video = createVideo();
      const player = await playTs(video, url, options);
      await until(video, () => video.readyState >= 2);
      const shown = [];
      for (const picture of pictures) {
        video.currentTime = (picture + 0.5) / 25;
        shown.push(await landed(video));
      }
      player.close();
      await player.closed;
      return shown;
    },
    [url, pictures, options],
  );

describe.concurrent("playTs", () => {
  test("shows the duration and a seek bar at once, having buffered little", async () => {
    const result = await inPage(async (url) => {
      const video = createVideo();
      const { duration } = await playTs(video, url);
      await until(video, () => video.readyState >= 2);
      return { duration, shown: video.duration, seekable: video.seekable.end(0), buffered: rangesOf(video)[0][1] };
    }, long);
    expect(result.duration).toBeCloseTo(200, 1);
    expect(result.shown).toBeCloseTo(result.duration, 3);
    expect(result.seekable).toBeCloseTo(result.duration, 3);
    expect(result.buffered).toBeLessThan(32);
  });

  test("lands on the right picture back and forth", async () => {
    const pictures = [3012, 3040, 511, 4998, 3, 2524, 2500, 4990, 24];
    expect(await visit(long, pictures)).toEqual(pictures);
  });

  test("lands right across the clock's wrap", async () => {
    const pictures = [1400, 100, 900];
    expect(await visit(serve(numbered(60, "-output_ts_offset 95420")), pictures)).toEqual(pictures);
  });

  test("lands right in open GOPs, within the buffer too", async () => {
    const pictures = [1000, 1060, 1085, 310, 262, 335];
    expect(await visit(serve(numbered(60, "", OPEN_GOPS)), pictures)).toEqual(pictures);
  });

  test("lands on the last of many rapid seeks, and plays on to the end", async () => {
    const result = await inPage(async (url) => {
      const video = createVideo();
      await playTs(video, await (await fetch(url)).blob());
      for (let turn = 0; turn < 40; turn++) {
        video.currentTime = (turn * 73) % 199;
        await sleep((turn % 5) * 8);
      }
      video.currentTime = 197.02;
      const shown = await landed(video);
      video.playbackRate = 2;
      await video.play();
      await until(video, () => video.ended);
      const end = video.currentTime;
      // Playing again starts over, from media that is long gone.
      await video.play();
      await until(video, () => video.currentTime > 0.5 && video.currentTime < 100);
      return { shown, end };
    }, long);
    expect(result.shown).toBe(4925);
    expect(result.end).toBeCloseTo(200, 1);
  });

  test("maps times after a seek, and passes events through the user's stages", async () => {
    const result = await inPage(async (url) => {
      const video = createVideo();
      let calls = 0;
      const through = (events) => {
        calls++;
        return events.pipeThrough(new TransformStream());
      };
      const player = await playTs(video, url, { through });
      await until(video, () => video.readyState >= 2);
      const start = player.timeToPts(0);
      video.currentTime = 150;
      await landed(video);
      return { calls, ticks: player.timeToPts(150) - start, time: player.ptsToTime(start + 151 * 90000) };
    }, long);
    expect(result).toEqual({ calls: 2, ticks: 150 * 90000, time: 151 });
  });

  test("seeks on both sides of a jump", async () => {
    const url = serve(joined(numbered(60, "-output_ts_offset 9000"), numbered(60)));
    const [after, before] = await inPage(async (url) => {
      const video = createVideo();
      await playTs(video, url, { bufferAhead: 5 });
      const shown = [];
      for (const time of [100, 20]) {
        video.currentTime = time;
        await until(video, () => !video.seeking && video.readyState >= 2);
        await video.play();
        await until(video, () => video.currentTime > time + 0.3);
        video.pause();
        shown.push(numberShown(video) / 25 - video.currentTime);
      }
      return shown;
    }, url);
    expect(Math.abs(before)).toBeLessThan(3);
    expect(Math.abs(after + 60)).toBeLessThan(3);
  });

  test("times the program that it plays, in a multiplex whose programs have different clocks", async () => {
    const result = await inPage(
      async (url) => {
        const { video, player } = await startPlayer(url, { rate: 1 });
        const { duration } = player;
        await until(video, () => video.ended);
        return [duration, video.duration];
      },
      serve(corpus("cinegy-cut-2ts.ts")),
    );
    for (const duration of result) expect(duration).toBeLessThan(2);
  });

  test("plays a stream of bytes", async () => {
    const result = await inPage(async (url) => playThrough((await fetch(url)).body), serve(numbered(2)));
    expect(result).toMatchObject({ ended: true, seeks: 0, duration: expect.closeTo(2, 0) });
  });

  test("rejects, and empties the element, when the file cannot be opened or the signal fires", async () => {
    const result = await inPage(async (url) => {
      const video = createVideo();
      const missing = await playTs(video, "/missing.m2t").catch(({ code }) => code);
      const aborter = new AbortController();
      const opening = playTs(video, url, { signal: aborter.signal });
      aborter.abort("enough");
      return [missing, await opening.catch((reason) => reason), video.src];
    }, long);
    expect(result).toEqual(["source-failed", "enough", ""]);
  });

  test("reports a failure to read through `closed`, and a new source as a plain end", async () => {
    const result = await inPage(async (url) => {
      const blob = await (await fetch(url)).blob();
      const video = createVideo();
      let broken = false;
      async function read(start, end) {
        if (broken) throw new Error("gone");
        return new Uint8Array(await blob.slice(start, end).arrayBuffer());
      }
      const replaced = await playTs(video, blob);
      const player = await playTs(video, { size: blob.size, read });
      broken = true;
      video.currentTime = 110;
      video.playbackRate = 16;
      video.autoplay = true;
      return [await replaced.closed, await player.closed.catch(({ code }) => code)];
    }, long);
    expect(result).toEqual([undefined, "source-failed"]);
  });
});
