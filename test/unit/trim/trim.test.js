import { expect, test } from "vitest";
import { trim } from "../../../src/transform/index.ts";
import { shifted } from "../../support/mp4.js";
import { collect, framesOf, run, streamOf } from "../../support/streams.js";
import { audioTrack, both, interleaved, marked, pictures, program, SECOND, sounds, videoTrack } from "../mp4/events.js";

const span = (events, kind) => [0, -1].map((at) => +(framesOf(events, kind).at(at).dts / SECOND).toFixed(2));

test("gives the tables, and the frames from the key frame before the start up to the end", async () => {
  const table = program([videoTrack, audioTrack]);
  const events = await run([table, ...both(8, 10 * SECOND)], trim({ start: 2.5, end: 4 }));
  expect([events[0], span(events, "video"), span(events, "audio")]).toEqual([table, [12, 13.96], [12.03, 13.99]]);
});

test.each([
  ["marked", marked],
  ["unmarked", (frames) => frames],
])("counts seconds across a %s jump", async (_, mark) => {
  const events = await run([...both(8), ...mark(both(8, 500 * SECOND))], trim({ start: 10.5, end: 12 }));
  expect(span(events, "video")).toEqual([502, 503.96]);
});

test("is not misled by a wild timestamp", async () => {
  const frames = both(8).flatMap((frame, index) => shifted([frame], index === 80 ? 4000 * SECOND : 0));
  expect(span(await run(frames, trim({ start: 5.5, end: 7 })), "video")).toEqual([5, 6.96]);
});

test("goes by the first program of the tables, or the one asked for, whichever has the first frame", async () => {
  const other = { ...videoTrack, id: 9, pid: 9, programNumber: 2 };
  const frames = interleaved(pictures(8, 0, { track: other, gop: 40 }), pictures(8));
  const firstOf = async (options, { id }) => {
    const events = await run([program([videoTrack]), program([other], 2), ...frames], trim({ start: 2.5, ...options }));
    return framesOf(events).find(({ track }) => track.id === id).dts / SECOND;
  };
  expect([await firstOf({}, videoTrack), await firstOf({ program: 2 }, other)]).toEqual([2, 1.6]);
});

test("stops reading an endless source at the end, and passes on events of the user's own", async () => {
  function* endless() {
    yield { type: "mine" };
    for (let at = 0; ; at += 8) yield* sounds(8, at * SECOND);
  }
  const events = await collect(streamOf(endless()).pipeThrough(trim({ end: 1 })));
  expect([events[0].type, events.length]).toEqual(["mine", 48]);
});

test("a start past the end, or input with no media, is an error", async () => {
  await expect(run(both(2), trim({ start: 3 }))).rejects.toThrow("past the input's end at 2.0");
  await expect(run([], trim({ end: 3 }))).rejects.toMatchObject({ code: "no-media" });
});

test.each([{ start: -1 }, { start: "1" }, { start: 2, end: 2 }, { end: NaN }, { program: 1.5 }, null])(
  "the options %o throw at once",
  (options) => expect(() => trim(options)).toThrow(/must be/),
);
