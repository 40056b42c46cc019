import { describe, expect, test } from "vitest";
import { tsMux } from "../../../src/mux/index.ts";
import { ReplayFilter } from "../../../src/time/replay.ts";
import { mux, shifted } from "../../support/mp4.js";
import { framesOf, runToBytes } from "../../support/streams.js";
import { demux, Wrapper } from "../../support/wrap.js";
import { BLOCK, both, interleaved, PICTURE, pictures, SECOND, segment, sounds, videoTrack } from "../mp4/events.js";

const decodingTimes = ({ samples }) => samples.map(({ dts }) => dts);

describe.each([
  ["video 0.12 s and audio 0.09 s", 0.12, 0.09],
  ["video 0.09 s and audio 0.12 s", 0.09, 0.12],
  ["both 0.06 s", 0.06, 0.06],
])("a splice that takes back %s", (_, video, audio) => {
  const spliced = (lag) => [
    ...interleaved(pictures(8), sounds(8), lag),
    ...interleaved(pictures(8, (8 - video) * SECOND), sounds(8, (8 - audio) * SECOND), lag),
  ];

  test.each([-0.3, 0.3])("is closed by one offset, with audio %d s late", async (lag) => {
    const movie = await mux(spliced(lag * SECOND));
    const moved = Math.max(video, audio);
    expect(movie.video.samples[200].dts).toBeCloseTo((8 - video + moved) * SECOND, -1);
    expect(movie.audio.samples[375].dts).toBeCloseTo((8 - audio + moved) * SECOND, -1);
    expect(movie.audio.samples).toHaveLength(750);
  });

  test("holds up a live player for under half a second", () => {
    const frames = spliced(0);
    const { video } = segment(frames, { fragmentDuration: 0 }, { fillGaps: true });
    const delays = framesOf(frames, "video").map((frame, index) => video[index].when - frames.indexOf(frame));
    expect(Math.max(...delays.slice(50))).toBeLessThan(36);
  });
});

test.each([-22, 22, 12])("audio that is %d s from the video beside it starts with the video", async (seconds) => {
  const frames = both(8).flatMap((frame) => shifted([frame], frame.track.kind === "audio" ? seconds * SECOND : 0));
  const { video, audio } = await mux(frames);
  expect([video.samples[0].dts, audio.samples[0].dts, audio.samples.length]).toEqual([0, 0, 375]);
});

test.each(["video", "audio"].flatMap((kind) => [0.3, 3].map((seconds) => [kind, seconds])))(
  "one %s frame that is %d s late loses nothing and moves nothing",
  async (kind, seconds) => {
    const frames = both(8);
    const wild = framesOf(frames, kind)[110];
    const { video, audio } = await mux(
      frames.flatMap((frame) => shifted([frame], frame === wild ? seconds * SECOND : 0)),
    );
    expect(decodingTimes(video)).toEqual(pictures(8).map(({ dts }) => dts));
    expect(decodingTimes(audio)).toEqual(sounds(8).map((_, index) => index * BLOCK));
  },
);

test("a slide show keeps its pace through the demuxer, the muxer and the MP4", async () => {
  const times = Array.from({ length: 12 }, (_, index) => index * 15 * SECOND);
  const wrapper = new Wrapper().tables([videoTrack]);
  for (const time of times) wrapper.frame({ ...pictures(1)[0], pts: time, dts: time });
  const { events, codes } = await demux(wrapper.bytes);
  expect(codes).toEqual([]);
  const remuxed = await runToBytes(events, tsMux());
  for (const input of [events, remuxed]) expect((await mux(input)).video.samples.map(({ pts }) => pts)).toEqual(times);
});

describe("a repeat of what has been sent", () => {
  const sent = pictures(3).map((frame, index) => ({ ...frame, data: Uint8Array.of(0, 0, 1, index, 0, 0, 0, index) }));
  function kept(frames) {
    const filter = new ReplayFilter();
    const passed = frames.map((frame) => ({ ...frame })).filter((frame) => filter.admit(frame));
    return passed.map(({ dts, discontinuity }) => (discontinuity ? "jump to " : "") + dts / PICTURE);
  }
  const range = (from, to) => Array.from({ length: to - from }, (_, index) => `${from + index}`);

  test("from inside the last GOP is left out", () => {
    expect(kept([...sent.slice(0, 40), ...sent.slice(30)])).toEqual(range(0, 75));
  });

  test("from an earlier GOP resumes at a key frame", () => {
    expect(kept([...sent.slice(0, 40), ...sent.slice(10)])).toEqual([...range(0, 40), "jump to 25", ...range(26, 75)]);
  });

  test("is not suspected in a loop, or in other pictures with the same times", () => {
    const other = sent.slice(10).map((frame) => ({ ...frame, data: new Uint8Array(8).fill(200) }));
    expect(kept([...sent, ...sent, ...other])).toHaveLength(215);
  });
});
