import { describe, expect, test } from "vitest";
import { tsDemux } from "../../../src/demux/index.ts";
import { psMux } from "../../../src/mux/index.ts";
import { sample } from "../../support/media.js";
import { runToBytes } from "../../support/streams.js";
import { openBrowser } from "./harness.js";
import {
  AAC,
  AVC,
  counter,
  joined,
  movie,
  OPEN_GOPS,
  packetsWhere,
  picture,
  stream,
  tone,
  tunedIn,
} from "./streams.js";

const { playFile, inPage, serve } = await openBrowser();

const codesOf = ({ diagnostics }) => diagnostics.map(({ code }) => code);

/** Plays to the end, and expects one unbroken range that took no seek. */
async function expectSmooth(bytes, expected, settings) {
  const result = await playFile(bytes, { rate: 4, ...settings });
  expect(result).toMatchObject({ outcome: "resolved", ended: true, seeks: 0, ...expected });
  expect(result.buffered).toHaveLength(1);
  return result;
}

describe.concurrent("the start", () => {
  test("may be at any PTS", async () => {
    const { duration } = await expectSmooth(movie(2, "-output_ts_offset 50000"), { frames: 50 });
    expect(duration).toBeLessThan(2.2);
  });

  test("waits for a key frame that comes long after the audio", async () => {
    const result = await playFile(tunedIn(movie(8, "-g 100"), 0.15), { rate: 4 });
    expect(result).toMatchObject({ outcome: "resolved", ended: true, frames: 100, seeks: 0 });
    expect(codesOf(result)).toContain("frames-left-out");
  });

  test("has all its pictures when the audio comes late", () =>
    expectSmooth(stream(`${picture(4)} -itsoffset 2 ${tone(2)} ${AVC} ${AAC}`), { frames: 100 }));

  test("may come after the last audio", async () => {
    const result = await playFile(sample("broadcast/fields-change-pps.ts"));
    expect(result).toMatchObject({ outcome: "resolved", ended: true });
    expect(result.frames).toBeGreaterThan(10);
  });

  test("does not wait for ever for a declared track", async () => {
    const bytes = stream(`${picture(4)} ${tone(4)} ${AVC} ${AAC} -af aselect=0`);
    const result = await playFile(bytes, { rate: 4, to: 3, options: { maxWait: 1 } });
    expect(result.diagnostics).toMatchObject([{ code: "track-left-out", pid: 0x101 }]);
  });
});

describe.concurrent("gaps", () => {
  test.each([0.2, 2])("of %s s in the video", (length) => {
    const bytes = movie(5, `-vf select='not(between(t,1.5,${1.49 + length}))' -fps_mode passthrough`);
    return expectSmooth(bytes, { frames: 125 - length * 25 });
  });

  test.each([0.2, 2])("of %s s in the audio", async (length) => {
    const result = await expectSmooth(
      movie(5, `-af aselect='not(between(t,1.5,${1.5 + length}))' -pes_payload_size 0`),
      {
        frames: 125,
      },
    );
    expect(codesOf(result)).toContain("media-gap");
  });

  test("in both tracks", () => {
    const keep = "'not(between(t,1.5,1.99))'";
    return expectSmooth(movie(4, `-vf select=${keep} -af aselect=${keep} -fps_mode passthrough`), { frames: 88 });
  });

  test("from lost packets cost the pictures up to the next key frame", async () => {
    const result = await expectSmooth(packetsWhere(movie(8), (index) => index % 200 !== 150));
    expect(result.frames).toBeGreaterThan(75);
    expect(codesOf(result)).toContain("frames-left-out");
  });

  test("a last picture that is cut off is left out", async () => {
    const bytes = stream(`${picture(1)} ${AVC} -g 1`);
    await expectSmooth(bytes.subarray(0, -188), { frames: 24 });
  });
});

describe.concurrent.each([
  ["audio", () => stream(`${picture(12)} ${tone(1)} ${AVC} ${AAC} -max_interleave_delta 1`), 300],
  ["video", () => stream(`${picture(1)} ${tone(12)} ${AVC} ${AAC}`), 25],
])("%s that ends early", (_, make, frames) => {
  test("plays to the other track's end", async () => {
    const result = await playFile(make(), { rate: 4, options: { bufferAhead: 2 } });
    expect(result).toMatchObject({ outcome: "resolved", ended: true });
    // The demuxer cannot know that the last two pictures are whole until the input ends.
    expect(result.frames).toBeGreaterThanOrEqual(frames - 2);
    expect(result.duration).toBeGreaterThan(11.9);
  });

  test("does not stop a stream that stays open", async () => {
    expect(await playFile(make(), { rate: 4, to: 11 })).toMatchObject({ outcome: undefined, ended: false });
  });
});

test.concurrent.each([1, 8])("video that stops for long comes back, with %s s buffered ahead", async (bufferAhead) => {
  const bytes = movie(24, "-vf select='not(between(t,1,19.99))' -fps_mode passthrough");
  const result = await playFile(bytes, { rate: 4, options: { bufferAhead, maxWait: 2 } });
  expect(result).toMatchObject({ outcome: "resolved", ended: true });
  expect(result.frames).toBeGreaterThan(100);
});

describe.concurrent("a splice", () => {
  const part = (size, audio) => stream(`${picture(2, size)} ${tone(2)} ${AVC} ${audio}`);

  test("to another resolution, profile, rate and channel count", async () => {
    const bytes = joined(part("160x96", AAC), part("320x176", `${AAC} -ar 32000 -ac 2 -profile:v baseline`));
    await expectSmooth(bytes, { frames: 100, heights: [96, 176] }, { rate: 2 });
  });

  test("to other audio codecs, and back", async () => {
    const codecs = [AAC, "-c:a mp2 -ac 2", "-c:a libopus", "-c:a libmp3lame", AAC];
    const parts = codecs.map((codec, index) => part("160x96", `${codec} -tables_version ${index}`));
    const { duration, diagnostics } = await expectSmooth(joined(...parts), { frames: 250 });
    expect(duration).toBeLessThan(10.6);
    expect(diagnostics.filter(({ code }) => code === "track-left-out")).toEqual([]);
  });
});

describe.concurrent("audio", () => {
  test.each([
    "-c:a mp2 -ac 2 -b:a 128k",
    "-c:a mp2 -ac 1 -b:a 384k",
    "-c:a mp2 -ac 2 -b:a 56k",
    "-c:a mp2 -ac 2 -b:a 48k -ar 24000",
    "-c:a libmp3lame -ar 44100",
    "-c:a libopus",
    "-c:a aac -mpegts_flags latm",
  ])("made with %s plays", async (codec) => {
    const result = await expectSmooth(stream(`${picture(2)} ${tone(2)} ${AVC} ${codec}`), { frames: 50 });
    expect(result.audioBytes).toBeGreaterThan(5000);
    expect(result.diagnostics).toEqual([]);
  });

  test("plays alone, across a gap", async () => {
    const bytes = stream(`${tone(4)} -c:a libmp3lame -af aselect='not(between(t,1,2))' -pes_payload_size 0`);
    expect((await expectSmooth(bytes)).duration).toBeCloseTo(4, 0);
  });

  test.each([
    ["by default is the first that is not audio description", undefined, 0x102],
    ["can be chosen by language", "deu", 0x103],
    ["falls back when no track has the language", "ita", 0x102],
  ])("%s", async (_, audio, pid) => {
    const languages = ["eng", "eng", "deu"].map((language, index) => `-metadata:s:a:${index} language=${language}`);
    const maps = `-map 0 -map 1 -map 1 -map 1 -disposition:a:0 visual_impaired ${languages.join(" ")}`;
    const { diagnostics } = await expectSmooth(movie(1, maps), { frames: 25 }, { options: { audio } });
    expect(diagnostics.map((each) => each.pid)).toEqual([0x101, 0x102, 0x103].filter((each) => each !== pid));
  });
});

describe.concurrent("with no IDR picture", () => {
  test.each([
    ["open GOPs", OPEN_GOPS, 0.2, 102],
    ["open GOPs in CAVLC", `${OPEN_GOPS}:cabac=0:slices=2`, 0.2, 102],
    ["a gradual refresh", "-c:v libx264 -threads 1 -x264-params intra-refresh=1:keyint=25:bframes=0", 0.25, 75],
  ])("%s play", async (_, codec, fraction, least) => {
    const result = await expectSmooth(tunedIn(stream(`${picture(6)} ${codec}`), fraction));
    expect(result.frames).toBeGreaterThanOrEqual(least);
  });
});

describe.concurrent("codecs that the browser lacks", () => {
  test("are left out by name", async () => {
    const { diagnostics } = await expectSmooth(stream(`${picture(1)} ${tone(1)} ${AVC} -c:a ac3`), { frames: 25 });
    expect(diagnostics).toMatchObject([{ code: "track-left-out", message: expect.stringContaining("ac-3") }]);
  });

  test("fail an endless stream that has nothing else", async () => {
    const url = serve(stream(`${picture(8)} ${tone(8)} -c:v mpeg2video -c:a ac3`));
    const result = await inPage(async (url) => {
      const { piped, video } = await start(url, { open: true });
      return { ...(await piped), src: video.src };
    }, url);
    expect(result).toMatchObject({ name: "MpegError", code: "unsupported-codec", src: "" });
    expect(result.message).toContain("ac-3");
  });
});

test.concurrent("AVC and AAC in a program stream play", async () => {
  const bytes = await runToBytes(movie(2), tsDemux(), psMux());
  const result = await expectSmooth(bytes, { frames: 50 }, { demux: "psDemux" });
  expect(result.audioBytes).toBeGreaterThan(5000);
});

test.concurrent.each(["audio", "video"])("%s that pauses in a real-time stream comes back", async (kind) => {
  const result = await inPage(
    async ([url, kind]) => {
      const video = createVideo();
      video.autoplay = true;
      const paced = new TransformStream({
        async transform(event, controller) {
          const time = (event.dts - 126_000) / 90_000;
          const paused = event.track?.kind === kind && time > 0.9 && time < 3.9;
          // Nothing comes far ahead of the playhead, so the stream goes on only if playback does.
          if (event.type === "frame") await until(video, () => video.currentTime > time - 2);
          if (!paused) controller.enqueue(event);
        },
      });
      const sink = mseSink(video);
      await (await fetch(url)).body.pipeThrough(globalThis.tsDemux()).pipeThrough(paced).pipeTo(sink);
      await until(video, () => video.ended);
      return { last: await landed(video, 174), audioBytes: video.webkitAudioDecodedByteCount };
    },
    [serve(stream(`${counter(7)} ${tone(7)} ${AVC} ${AAC}`)), kind],
  );
  expect(result.last).toBe(174);
  // Silence is a few bytes a frame, and the first second of sound is 4,000.
  expect(result.audioBytes).toBeGreaterThan(8000);
});
