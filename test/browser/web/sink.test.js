import { describe, expect, test } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { oddity } from "../../support/media.js";
import { openBrowser } from "./harness.js";
import { AAC, AVC, counter, joined, movie, OPEN_GOPS, picture, stream, tone } from "./streams.js";

const { inPage, serve } = await openBrowser();
const minute = serve(movie(60, "-preset ultrafast"));
const clean = serve(oddity("clean.m2t"));

describe.concurrent("the element", () => {
  test("plays by itself with autoplay, from a response", async () => {
    const frames = await inPage(async (url) => {
      const video = createVideo();
      video.autoplay = true;
      await (await fetch(url)).body.pipeThrough(tsDemux()).pipeTo(mseSink(video));
      await until(video, () => video.ended);
      return video.getVideoPlaybackQuality().totalVideoFrames;
    }, clean);
    expect(frames).toBe(75);
  });

  test("otherwise stays paused on its first picture, and the pipe resolves", async () => {
    const result = await inPage(async (url) => {
      const { video, piped, sink } = await start(url);
      const outcome = await piped;
      await until(video, () => video.readyState >= 2);
      return { outcome, paused: video.paused, real: sink instanceof WritableStream, finite: video.duration < 4 };
    }, clean);
    expect(result).toEqual({ outcome: "resolved", paused: true, real: true, finite: true });
  });

  test("rejects the pipe when it cannot decode", async () => {
    const result = await inPage(async (url) => {
      const video = createVideo();
      const source = await sourceOf(url);
      const garble = new TransformStream({
        transform(event, controller) {
          if (event.type === "frame" && event.track.kind === "video") event.data = event.data.slice(0, -200);
          controller.enqueue(event);
        },
      });
      const piped = source.stream.pipeThrough(tsDemux()).pipeThrough(garble).pipeTo(mseSink(video));
      const { code, cause } = await piped.catch((error) => error);
      while (!source.cancelled) await sleep(20);
      return { code, cause: cause.code, error: video.error.code };
    }, minute);
    expect(result).toEqual({ code: "playback-failed", cause: 3, error: 3 });
  });

  test("can be taken over by another sink", async () => {
    const result = await inPage(
      async ([first, second]) => {
        const { video, piped } = await start(first);
        await until(video, () => video.readyState >= 2);
        await (await fetch(second)).body.pipeThrough(tsDemux()).pipeTo(mseSink(video));
        video.playbackRate = 4;
        await video.play();
        await until(video, () => video.ended);
        return { ...(await piped), frames: video.getVideoPlaybackQuality().totalVideoFrames };
      },
      [minute, clean],
    );
    expect(result).toMatchObject({ code: "playback-failed", frames: 75 });
  });
});

describe.concurrent("a full sink", () => {
  test("stops reading until playback moves", async () => {
    const result = await inPage(async (url) => {
      const { video, source } = await start(url, { options: { bufferAhead: 5 } });
      const end = () => rangesOf(video)[0]?.[1];
      await until(video, () => end() >= 5);
      await sleep(1500);
      const paused = { end: end(), share: source.read / source.size };
      video.currentTime = 4;
      await until(video, () => end() >= 9);
      return paused;
    }, minute);
    expect(result.end).toBeLessThan(6.5);
    expect(result.share).toBeLessThan(0.2);
  });

  test.each(["signal", "source"])("lets go of everything when the pipe's %s ends it", async (cause) => {
    const result = await inPage(
      async ([url, cause]) => {
        const aborter = new AbortController();
        const { video, source, piped } = await start(url, { options: { bufferAhead: 2 }, signal: aborter.signal });
        await until(video, () => rangesOf(video)[0]?.[1] >= 2);
        if (cause === "signal") aborter.abort(new Error("enough"));
        else source.controller.error(new Error("enough"));
        const { message } = await piped;
        while (cause === "signal" && !source.cancelled) await sleep(20);
        return { message, src: video.src, readyState: video.readyState };
      },
      [minute, cause],
    );
    expect(result).toEqual({ message: "enough", src: "", readyState: 0 });
  });
});

test.concurrent("played media is evicted, and a seek there goes on from what is left", async () => {
  const result = await inPage(async (url) => {
    const { video } = await start(url, { options: { bufferAhead: 4, bufferBehind: 2 } });
    video.playbackRate = 8;
    await video.play();
    await until(video, () => video.currentTime > 12);
    video.pause();
    await sleep(1500);
    const [[first]] = rangesOf(video);
    const behind = video.currentTime - first;
    video.currentTime = 1;
    await until(video, () => !video.seeking);
    return { first, behind, landed: video.currentTime };
  }, minute);
  expect(result.first).toBeGreaterThan(5);
  expect(result.behind).toBeGreaterThan(1.9);
  expect(result.landed).toBeCloseTo(result.first, 1);
});

test.concurrent("eviction spares a long GOP that is playing", async () => {
  const url = serve(movie(16, "-g 200"));
  const result = await inPage((url) => play(url, { rate: 8, options: { bufferAhead: 2, bufferBehind: 0 } }), url);
  expect(result).toMatchObject({ ended: true, frames: 400, seeks: 0 });
});

test.concurrent("times map to the PTS of the picture shown and back, across jumps", async () => {
  const part = (offset) => stream(`${counter(2)} ${tone(2)} ${AVC} ${AAC} -output_ts_offset ${offset}`);
  const results = await inPage(
    async (url) => {
      const video = createVideo();
      const sink = mseSink(video);
      const before = sink.timeToPts(0);
      const frames = [];
      const tap = new TransformStream({
        transform(event, controller) {
          if (event.type === "frame" && event.track.kind === "video") frames.push(event.pts);
          controller.enqueue(event);
        },
      });
      await (await fetch(url)).body.pipeThrough(tsDemux()).pipeThrough(tap).pipeTo(sink);
      const results = [];
      for (const part of [0, 1, 2]) {
        const pts = frames.slice(part * 50, part * 50 + 50).sort((a, b) => a - b)[20 + part];
        const time = sink.ptsToTime(pts, part * 2 + 1);
        video.currentTime = time + 0.01;
        const shown = await landed(video, 20 + part);
        const picture = new VideoFrame(video);
        const error = sink.timeToPts(picture.timestamp / 1e6) - pts;
        picture.close();
        results.push([before, Math.floor(time / 2), shown, error, sink.jumpsAt(time)]);
      }
      return results;
    },
    serve(joined(part(100), part(5000), part(100))),
  );
  expect(results).toEqual([0, 1, 2].map((part) => [undefined, part, 20 + part, 0, part]));
});

describe.concurrent("live playback", () => {
  test.each([
    ["skips to the newest media", () => movie(20), 20, true],
    ["speeds up where a skip would end the decoder", () => stream(`${picture(8)} ${OPEN_GOPS}`), 8, false],
  ])("%s", async (_, make, seconds, skipped) => {
    const result = await inPage(
      async ([url, seconds]) => {
        const run = await start(url, { open: true, options: { live: true, liveDelay: 1 } });
        const { video } = run;
        const rates = new Set();
        video.addEventListener("ratechange", () => rates.add(video.playbackRate));
        await until(video, () => rangesOf(video)[0]?.[1] > seconds - 0.5);
        await video.play();
        await until(video, () => video.currentTime > seconds - 1.5 && !video.seeking);
        return { skipped: run.seeks > 0, rushed: rates.has(2) };
      },
      [serve(make()), seconds],
    );
    expect(result).toEqual({ skipped, rushed: !skipped });
  });
});

describe.concurrent("in a browser with little room", async () => {
  const { playFile } = await openBrowser({ launch: () => launchChromium(["--mse-video-buffer-size-limit-mb=1"]) });

  test("a full buffer is recovered from", async () => {
    const result = await playFile(stream(`${picture(12, "320x176")} ${tone(12)} ${AVC} ${AAC} -qp 6`), { rate: 4 });
    expect(result).toMatchObject({ outcome: "resolved", ended: true, frames: 300, seeks: 0 });
    expect(result.diagnostics).toContainEqual(expect.objectContaining({ code: "quota-exceeded" }));
  });
});

describe.concurrent("under a policy without wasm-unsafe-eval", async () => {
  const headers = { "content-security-policy": "default-src 'self'; media-src blob:; img-src data:" };
  const guarded = await openBrowser({ headers });

  test.each([
    ["a stream plays, with one violation", false, ["wasm-eval"]],
    ["disableWebAssembly avoids the violation", true, []],
  ])("%s", async (_, disabled, violations) => {
    const result = await guarded.inPage(
      async ([url, disabled]) => {
        const seen = [];
        document.addEventListener("securitypolicyviolation", ({ blockedURI }) => seen.push(blockedURI));
        if (disabled) disableWebAssembly();
        const played = await play(url, { rate: 2 });
        return { ...played, violations: [...seen], refused: await webAssemblyIsRefused() };
      },
      [guarded.serve(oddity("clean.m2t")), disabled],
    );
    expect(result).toMatchObject({ refused: true, outcome: "resolved", ended: true, frames: 75, violations });
  });
});
