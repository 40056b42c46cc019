// Whatever happens to the timestamps, probe, the MP4 and a remuxed transport stream have to tell one story.
import fc from "fast-check";
import { expect, test } from "vitest";
import { tsDemux } from "../../../src/demux/index.ts";
import { tsMux } from "../../../src/mux/index.ts";
import { probe } from "../../../src/probe/index.ts";
import { mux, shifted } from "../../support/mp4.js";
import { framesOf, runToBytes } from "../../support/streams.js";
import { Wrapper } from "../../support/wrap.js";
import { audioTrack, BLOCK, interleaved, PICTURE, pictures, SECOND, sounds, videoTrack } from "../mp4/events.js";

const WRAP = 2 ** 33;

function lengthOf({ video, audio }) {
  const samples = [...video.samples, ...audio.samples];
  const ends = samples.map(({ pts, duration }) => pts + duration);
  return (Math.max(...ends) - Math.min(...samples.map(({ pts }) => pts))) / SECOND;
}

const steps = (min, max) => fc.integer({ min: min * SECOND, max: max * SECOND });
const far = fc.oneof(steps(12, 40_000), steps(-40_000, -12));

/** A piece has a clock of its own, which steps from where the last piece's video ended. Its audio may end elsewhere. */
const piece = fc.record({
  step: fc.oneof(steps(-0.2, 0), steps(-3, 0), far),
  extraBlocks: fc.integer({ min: -4, max: 4 }),
  wild: fc.option(
    fc.record({
      kind: fc.constantFrom("video", "audio"),
      at: fc.integer({ min: 2, max: 47 }),
      by: fc.oneof(far, steps(-9, 9), steps(-1, 1)),
    }),
  ),
});

/** A transport stream of pieces of 50 pictures each, with the audio `lag` ticks behind. */
function build(start, lag, pieces) {
  const wrapper = new Wrapper().tables([videoTrack, audioTrack]);
  let time = start;
  for (const { step, extraBlocks, wild } of pieces) {
    time += step;
    const frames = interleaved(pictures(2, time), sounds(2 + (extraBlocks * BLOCK) / SECOND, time), lag);
    const victim = wild && framesOf(frames, wild.kind)[wild.at];
    for (const frame of frames) {
      const [{ pts, dts }] = shifted([frame], frame === victim ? wild.by : 0);
      wrapper.frame({ ...frame, pts: (pts + 2 * WRAP) % WRAP, dts: (dts + 2 * WRAP) % WRAP });
    }
    time += 2 * SECOND;
  }
  return wrapper.bytes;
}

test("splices, overlaps, wraps and wild timestamps give one duration, and keep the tracks together", async () => {
  const property = fc.asyncProperty(
    fc.constantFrom(20 * SECOND, WRAP - 3 * SECOND),
    fc.constantFrom(0, 0.5 * SECOND, -0.2 * SECOND),
    fc.array(piece, { minLength: 2, maxLength: 3 }),
    async (start, lag, pieces) => {
      const bytes = build(start, lag, pieces);
      const movie = await mux(bytes);
      const remuxed = await runToBytes(bytes, tsDemux(), tsMux());
      const { duration } = await probe(bytes);
      // A splice costs at most the unevenness of its two tracks' ends.
      expect(Math.abs(duration - 2 * pieces.length)).toBeLessThan(0.2 * pieces.length);
      expect(Math.abs(lengthOf(movie) - duration)).toBeLessThan(0.041);
      expect(Math.abs((await probe(remuxed)).duration - duration)).toBeLessThan(0.041);
      for (const { video, audio } of [movie, await mux(remuxed)]) {
        expect(video.samples).toHaveLength(50 * pieces.length);
        // The last picture and the last sound are as far apart as in the source, so nothing has moved either alone.
        const apart = (Math.round((2 * SECOND) / BLOCK) + pieces.at(-1).extraBlocks - 1) * BLOCK - 49 * PICTURE;
        expect(Math.abs(audio.samples.at(-1).dts - video.samples.at(-1).dts - apart)).toBeLessThan(PICTURE);
      }
    },
  );
  await fc.assert(property, { seed: 12, numRuns: 25 });
});
