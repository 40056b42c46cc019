import { expect, test } from "vitest";
import { launchFirefox } from "../../support/browser.js";
import { oddity } from "../../support/media.js";
import { openBrowser } from "./harness.js";
import { AAC, AVC, counter, joined, movie, OPEN_GOPS, picture, stream, tone, tunedIn } from "./streams.js";

const { playFile, inPage, serve } = await openBrowser({ launch: launchFirefox });

// Firefox skips to the next key frame when it is late, so it is the time played that is checked, not the pictures.
test.each([
  ["clean.m2t", () => oddity("clean.m2t"), 3],
  ["new PIDs", () => oddity("pids-change.m2t"), 3],
  ["a jump back", () => oddity("time-jumps-back-unflagged.m2t"), 3],
  ["MP3", () => stream(`${picture(2)} ${tone(2)} ${AVC} -c:a libmp3lame`), 2],
  ["MP2", () => stream(`${picture(2)} ${tone(2)} ${AVC} -c:a mp2 -ac 2`), 2],
  ["a new resolution", () => joined(movie(2), movie(2, "-s 320x176")), 4],
  ["a gap in the audio", () => movie(5, "-af aselect='not(between(t,1.5,3.5))' -pes_payload_size 0"), 5],
  ["a gap in the video", () => movie(5, "-vf select='not(between(t,1,2.49))' -fps_mode passthrough"), 5],
  ["open GOPs with no IDR picture", () => tunedIn(stream(`${picture(6)} ${OPEN_GOPS}`), 0.2), 4],
])("%s plays to its end in Firefox", async (_, make, seconds) => {
  const result = await playFile(make(), { rate: 2 });
  expect(result).toMatchObject({ outcome: "resolved", ended: true });
  expect(result.diagnostics.filter(({ code }) => code === "track-left-out")).toEqual([]);
  expect(result.frames).toBeGreaterThan(0);
  expect(result.duration).toBeCloseTo(seconds + 0.2, 0);
});

test.each([
  ["audio", () => stream(`${picture(6)} ${tone(1)} ${AVC} ${AAC} -max_interleave_delta 1`)],
  ["video", () => stream(`${picture(1)} ${tone(6)} ${AVC} ${AAC}`)],
])("%s that ends early does not stop an open stream in Firefox", async (_, make) => {
  expect(await playFile(make(), { rate: 2, to: 5 })).toMatchObject({ ended: false });
});

test("playTs seeks back and forth in Firefox", async () => {
  const shown = await inPage(
    async (url) => {
      const video = createVideo();
      await playTs(video, url, { bufferAhead: 5 });
      await until(video, () => video.readyState >= 2);
      const shown = [];
      for (const picture of [1490, 311, 1012]) {
        video.currentTime = (picture + 0.5) / 25;
        shown.push(await landed(video));
      }
      return shown;
    },
    serve(stream(`${counter(60)} -itsoffset 0.022 ${tone(59.96)} ${AVC} ${AAC}`)),
  );
  expect(shown).toEqual([1490, 311, 1012]);
});
