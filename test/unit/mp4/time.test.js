import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { mux, shifted } from "../../support/mp4.js";
import { framesOf } from "../../support/streams.js";
import { BLOCK, both, interleaved, marked, PICTURE, pictures, SECOND, segment, sounds } from "./events.js";

const WRAP = 2 ** 33;
const times = (track) => track.samples.map(({ pts }) => pts);
const ptsOf = (frames, kind) => framesOf(frames, kind).map(({ pts }) => pts);

/** Expects every frame, each within `slack` ticks of its time in `expected`. */
function expectTimes(movie, expected, slack = 0) {
  for (const kind of ["video", "audio"]) {
    const wanted = ptsOf(expected, kind);
    expect(movie[kind].samples, kind).toHaveLength(wanted.length);
    const errors = times(movie[kind]).map((time, index) => Math.abs(time - wanted[index]));
    expect(Math.max(...errors), kind).toBeLessThanOrEqual(slack);
  }
}

describe("the start", () => {
  test.each([0, 126_000, -450_000, WRAP - SECOND])("is time 0 when the source starts at %i", async (start) => {
    expectTimes(await mux(both(2, start)), both(2));
  });

  test("is edited to the first presentation time, equally in both tracks", async () => {
    const { video, audio } = await mux(interleaved(pictures(1), sounds(1, 2 * PICTURE)), { fragmentDuration: 0 });
    expect([video.edit / video.timescale, audio.edit / audio.timescale]).toEqual([0.04, 0.04]);
  });

  test("keeps tracks apart that start seconds apart", async () => {
    const frames = [...pictures(1), ...sounds(1, 20 * SECOND)];
    expectTimes(await mux(frames), frames);
  });

  test("joins tracks that are hours apart", async () => {
    const frames = both(8).map((frame) => (frame.track.kind === "audio" ? shifted([frame], 1e9)[0] : frame));
    expectTimes(await mux(frames), both(8));
  });

  test.each([-3, 4000])("survives a jump of %i s before the first key frame", async (seconds) => {
    const after = both(8, (1 + seconds) * SECOND);
    const { video, audio } = await mux([{ type: "track", track: after[0].track }, ...sounds(0.96), ...marked(after)]);
    expect(video.samples.at(-1).dts + PICTURE).toBe(audio.samples.at(-1).dts + BLOCK);
  });
});

describe("jumps", () => {
  const cases = [-4000, -3, -0.5, 0.05, 3, 4000].flatMap((seconds) => [-0.7, 0, 0.7].map((lag) => [seconds, lag]));

  test.each(cases)("a marked one of %d s is closed, with audio %d s late", async (seconds, lag) => {
    const frames = marked(both(16, 0, lag * SECOND).filter(({ dts }) => dts >= 8 * SECOND));
    const spliced = [...both(8), ...frames].sort(
      (a, b) => a.dts + (a.track.kind === "audio") * lag * SECOND - b.dts - (b.track.kind === "audio") * lag * SECOND,
    );
    const movie = await mux(spliced.map((frame) => shifted([frame], frame.dts < 8 * SECOND ? 0 : seconds * SECOND)[0]));
    expectTimes(movie, both(16));
    expect(movie.codes).toEqual([]);
  });

  test.each([-4000, -3, 15, 4000])("an unmarked one of %d s is closed and reported", async (seconds) => {
    const movie = await mux([...both(8), ...both(8, (8 + seconds) * SECOND)]);
    expectTimes(movie, both(16));
    expect(movie.codes).toEqual(["time-jump"]);
  });

  test.each([-3, 3, 4000])("one of %d s that only the video marks is closed in both", async (seconds) => {
    expectTimes(await mux([...both(8), ...marked(both(8, (8 + seconds) * SECOND), ["video"])]), both(16));
  });

  test("a mark with no jump changes and delays nothing", async () => {
    const frames = [...both(8), ...marked(both(8, 8 * SECOND), ["audio"])];
    expectTimes(await mux(frames), both(16));
    expect(segment(frames, { fragmentDuration: 0 }).segments.at(-1).when).toBe(frames.length);
  });

  test("tracks that end unevenly share one offset, and neither overlaps", async () => {
    const before = interleaved(pictures(2), sounds(2.56));
    const after = interleaved(pictures(2, 9000), sounds(2));
    expectTimes(await mux([...before, ...marked(after)]), [...before, ...shifted(after, 2.56 * SECOND)]);
  });

  test("pictures with less reordering are not shown before the old ones", async () => {
    const plain = pictures(1).map((frame) => ({ ...frame, pts: frame.dts }));
    const { video } = await mux([...pictures(1), ...marked(plain)]);
    expect(Math.min(...times(video).slice(25))).toBe(Math.max(...times(video).slice(0, 25)) + PICTURE);
  });

  test("a track that was quiet at the jump comes back in sync", async () => {
    const before = interleaved(pictures(16), sounds(2));
    const after = interleaved(pictures(8), sounds(4, 4 * SECOND));
    expectTimes(await mux([...before, ...marked(after, ["video"])]), [...before, ...shifted(after, 16 * SECOND)]);
  });

  const steppingBack = (kind) =>
    both(16).flatMap((frame) =>
      shifted([frame], frame.track.kind === kind && frame.dts >= 8 * SECOND ? -25 * BLOCK : 0),
    );

  test("audio that steps back alone loses the overlap and stays in sync", async () => {
    const movie = await mux(steppingBack("audio"));
    expectTimes(movie, [...pictures(16), ...sounds(16).slice(0, -25)]);
    expect(movie.codes).toEqual(["frames-left-out"]);
  });

  test("video that steps back alone moves the audio too", async () => {
    const { video, audio } = await mux(steppingBack("video"));
    expect(times(video)).toEqual(ptsOf(pictures(16)));
    expect(times(audio).at(-1)).toBe(ptsOf(sounds(16)).at(-1) + 25 * BLOCK);
  });

  test.each(["video", "audio"].flatMap((kind) => [-3, -4000, 4000].map((seconds) => [kind, seconds])))(
    "one %s frame that is %d s off leaves the rest alone",
    async (kind, seconds) => {
      const frames = both(16);
      const wild = framesOf(frames, kind)[110];
      expectTimes(
        await mux(frames.map((frame) => (frame === wild ? shifted([frame], seconds * SECOND)[0] : frame))),
        frames,
      );
    },
  );

  test("segments say the offset of their frames", () => {
    const { video, audio } = segment([...both(8, 900), ...marked(both(8, 1e9))]);
    for (const segments of [video, audio]) {
      expect([...new Set(segments.map(({ offset }) => offset))]).toEqual([-900, 8 * SECOND - 1e9]);
      expect(segments.find(({ offset }) => offset !== -900).start).toBeCloseTo(segments === video ? 8.04 : 8, 6);
    }
    expect(video.every(({ key }) => key)).toBe(true);
  });
});

describe("gaps and jitter", () => {
  test.each([0.1, 3, 12].flatMap((seconds) => ["video", "audio"].map((kind) => [seconds, kind])))(
    "a gap of %d s in the %s is kept",
    async (seconds, kind) => {
      const frames = both(16).filter(
        ({ track, dts }) => track.kind !== kind || dts < 2 * SECOND || dts >= (2 + seconds) * SECOND,
      );
      expectTimes(await mux(frames), frames);
      expectTimes(await mux(frames, { fragmentDuration: 0 }), frames);
    },
  );

  test("a gap in both is kept up to maxGap", async () => {
    const frames = [...both(8), ...both(8, 12 * SECOND)];
    expectTimes(await mux(frames), frames);
    expectTimes(await mux(frames, { maxGap: 2 }), both(16));
  });

  test("a still picture stays for a minute", async () => {
    const [still] = pictures(1);
    const frames = [0, 60, 120].flatMap((seconds) => shifted([{ ...still, still: true }], seconds * SECOND));
    expect((await mux(frames)).video.samples.map(({ duration }) => duration)).toEqual([
      60 * SECOND,
      60 * SECOND,
      PICTURE,
    ]);
  });

  test("lost pictures leave no hole in decoding time between key frames", async () => {
    const { video } = await mux(pictures(1).toSpliced(10, 6), { fragmentDuration: 0 });
    expect(video.samples.map(({ dts }) => dts)).toEqual(video.samples.map((_, index) => index * PICTURE));
  });

  test("slight jitter leaves every audio sample its exact duration", async () => {
    const { audio } = await mux(sounds(8).flatMap((frame, index) => shifted([frame], ((index * 37) % 81) - 40)));
    expect(new Set(audio.samples.map(({ duration }) => duration))).toEqual(new Set([BLOCK]));
  });

  test.each([
    ["jitter", (index) => (index && ((index * 379) % 1201) - 600) || 0],
    ["a fast clock", (index) => index * 3],
    ["a slow clock", (index) => index * -3],
  ])("audio with %s stays within a millisecond of its stamps", async (_, error) => {
    const frames = interleaved(
      pictures(24),
      sounds(24).flatMap((frame, index) => shifted([frame], error(index))),
    );
    const movie = await mux(frames);
    expectTimes(movie, frames, 90);
    // Players that only add up durations must agree.
    const { samples } = movie.audio;
    expect(samples.slice(0, -1).reduce((sum, { duration }) => sum + duration, 0)).toBe(samples.at(-1).dts);
  });
});

describe("presentation times", () => {
  test("below the DTS are kept, with no negative composition offset", async () => {
    const frames = both(8).map((frame) =>
      frame.track.kind === "video" ? { ...frame, dts: frame.dts + PICTURE } : frame,
    );
    const movie = await mux(frames);
    expectTimes(movie, frames);
    expect(movie.video.samples.filter(({ pts, dts }) => pts < dts)).toEqual([]);
    expectTimes(await mux(frames, { fragmentDuration: 0 }), frames);
  });

  test("that wrapped before the DTS are unwrapped", async () => {
    const frames = both(2, WRAP - SECOND).map((frame) => ({ ...frame, pts: frame.pts % WRAP }));
    expectTimes(await mux(frames), both(2));
  });

  test("that are wild fall back on the DTS", async () => {
    const { video, codes } = await mux(
      pictures(1).map((frame, index) => (index === 3 ? { ...frame, pts: 1e9 } : frame)),
    );
    expect([video.samples[3].pts, codes]).toEqual([3 * PICTURE, ["bad-timestamp"]]);
  });
});

describe("origin", () => {
  test.each([900_000, WRAP - 12 * SECOND, WRAP - 1])("lines up pieces that start at %i", async (start) => {
    for (const at of [0, 8 * SECOND, 16 * SECOND]) {
      const movie = await mux(both(8, (start + at) % WRAP), { origin: start });
      expectTimes(movie, both(8, at));
      expect(movie.video.edit).toBe(0);
    }
  });

  test.each([900_000, WRAP - 1])("may be the first PTS, after the first DTS of %i", async (start) => {
    const { video, audio, codes } = await mux(both(2, start), { origin: (start + PICTURE) % WRAP });
    expect(times(video)).toEqual(ptsOf(pictures(2, -PICTURE)));
    expect([audio.samples[0].pts, codes]).toEqual([2 * BLOCK - PICTURE, ["frames-left-out"]]);
  });

  test("of 0 keeps the source's times", async () => {
    expectTimes(await mux(both(2, 6e9), { origin: 0 }), both(2, 6e9));
  });
});

test("any times give rising samples, every picture, and a bounded length", async () => {
  const time = fc.oneof(fc.integer({ min: -2e5, max: 2e5 }), fc.double({ min: -1e13, max: 1e13, noNaN: true }));
  const fault = fc.record({
    at: fc.nat(280),
    count: fc.nat(280),
    kind: fc.constantFrom("video", "audio", ""),
    by: time,
    mark: fc.boolean(),
  });
  const property = fc.asyncProperty(
    fc.array(fault, { maxLength: 8 }),
    fc.constantFrom(undefined, 0),
    async (faults, fragmentDuration) => {
      const frames = both(4);
      for (const { at, count, kind, by, mark } of faults) {
        const hit = framesOf(frames.slice(at, at + count), kind);
        for (const frame of hit) Object.assign(frame, shifted([frame], by)[0]);
        if (hit[0]) hit[0].discontinuity = mark;
      }
      const { video, audio } = await mux(frames, { fragmentDuration, maxWait: 1 });
      expect(video.samples).toHaveLength(100);
      for (const { samples } of [video, audio]) {
        expect(samples.every(({ dts, duration }, index) => duration > 0 && dts > (samples[index - 1]?.dts ?? -1))).toBe(
          true,
        );
        expect(samples.at(-1).pts).toBeLessThan((5 + 25 * faults.length) * SECOND);
      }
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 300 });
});
