import { describe, expect, test } from "vitest";
import { framesOf } from "../../support/streams.js";
import { demux, essence, unwrapped } from "../../support/wrap.js";

const SECOND = 90_000;
const marked = (frames) =>
  frames
    .filter((frame) => frame.discontinuity)
    .map(({ track }) => track.kind)
    .sort();

/** The fixture, with the frames from its second key frame on changed by `change`, and with PCRs if `pcrOf` gives them. */
async function spliced(change, pcrOf) {
  const { frames, wrapper } = await unwrapped("avc-aac");
  const splice = frames.indexOf(framesOf(frames, "video")[25]);
  for (const [i, frame] of frames.entries()) {
    const options = i < splice ? {} : change(frame);
    const field = pcrOf?.(frame.dts + (options?.shift ?? 0), i === splice, wrapper);
    if (field) wrapper.packet(256, { adaptationField: field });
    if (options) wrapper.frame(frame, options);
  }
  return demux(wrapper.bytes);
}

describe("jumps", () => {
  test.each([-1000, -0.5, 3, 1000])("one of %d s marks each track once, with one diagnostic", async (seconds) => {
    const { frames, codes } = await spliced(() => ({ shift: seconds * SECOND }));
    expect(marked(frames)).toEqual(["audio", "video"]);
    expect(codes).toEqual(["time-jump"]);
  });

  test("a flagged one is marked however small it is, with no diagnostic", async () => {
    const { frames, codes } = await spliced(
      () => ({ shift: 900 }),
      (time, discontinuity) => ({ pcr: (time - 9000) * 300, discontinuity }),
    );
    expect(marked(frames)).toEqual(["audio", "video"]);
    expect(codes).toEqual([]);
  });

  test("a pause that the PCR runs through is no jump", async () => {
    const { frames } = await spliced(
      () => ({ shift: 20 * SECOND }),
      (time, atSplice, wrapper) => {
        for (let back = atSplice ? 200 : 0; back; back--)
          wrapper.packet(256, { adaptationField: { pcr: (time - back * 9000) * 300 } });
        return { pcr: time * 300 };
      },
    );
    expect(marked(frames)).toEqual([]);
  });

  test("a gap in the audio while the video goes on is no jump", async () => {
    const { frames, wrapper } = await unwrapped("avc-aac");
    for (let round = 0; round < 4; round++) {
      for (const frame of frames)
        if (frame.track.kind === "video" || round % 3 === 0) wrapper.frame(frame, { shift: round * 2 * SECOND });
    }
    expect(marked((await demux(wrapper.bytes)).frames)).toEqual([]);
  });
});

test("a PTS that has wrapped while its DTS has not, and a PTS below its DTS", async () => {
  const { frames, wrapper } = await unwrapped("avc-aac");
  const video = framesOf(frames, "video").map((frame, i) => (i === 9 ? { ...frame, pts: frame.dts - 100 } : frame));
  const shift = 2 ** 33 - 1 - video[0].dts;
  for (const frame of video) wrapper.frame(frame, { shift });
  expect(essence((await demux(wrapper.bytes)).frames, shift)).toEqual(essence(video));
});

test("wild times on a data stream leave the others alone", async () => {
  const { frames, tracks, wrapper } = await unwrapped("avc-aac");
  wrapper.pmt([...tracks, { pid: 0x30, streamType: 6 }]);
  for (const [i, frame] of frames.entries()) wrapper.pes(0x30, Uint8Array.of(1), { pts: i * 3e9 }).frame(frame);
  const result = await demux(wrapper.bytes);
  expect(essence(result.frames)).toEqual(essence(frames));
  expect(marked(result.frames)).toEqual([]);
});
