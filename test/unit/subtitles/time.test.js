import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fmp4Segmenter, tsDemux } from "../../../src/index.ts";
import { subRip, subtitleCues, webVtt } from "../../../src/subtitles/index.ts";
import { listening, ofType, run, runToBytes } from "../../support/streams.js";
import { Wrapper } from "../../support/wrap.js";
import { audioTrack, both, marked, PICTURE, program, SECOND, videoTrack } from "../mp4/events.js";
import { captioned, dataFrame, decode, FILLER, header, popOn, row, teletext, teletextTrack } from "./build.js";

const track = teletextTrack();
const table = program([videoTrack, audioTrack, track]);
const subtitle = (pts, text) => dataFrame(track, pts, teletext(header(0x888), row(22, text), FILLER));
const textOf = async (events, ...stages) => new TextDecoder().decode(await runToBytes(events, ...stages));
const timesOf = (file) => [...file.matchAll(/(\d+):(\d+):(\d+\.\d+)/g)].map(([, h, m, s]) => h * 3600 + m * 60 + +s);

/** Media from `start`, with each [second, text] sent at that second and stamped `skew` ticks off. */
function piece(seconds, start, lines, skew = 0) {
  const frames = both(seconds, start);
  for (const [second, text] of lines.toReversed()) {
    const time = start + second * SECOND;
    frames.splice(
      frames.findIndex(({ dts }) => dts >= time),
      0,
      subtitle(time + PICTURE + skew, text),
    );
  }
  return frames;
}

describe("subtitleCues", () => {
  test("a cue ends at a jump, before the first frame after it", async () => {
    const events = [table, ...piece(2, 50 * SECOND, [[1, "old"]]), ...marked(piece(2, 0, [[0, "new"]]))];
    const { output, cues } = await decode(events);
    expect(cues).toMatchObject([
      { text: "old", duration: SECOND },
      { text: "new", pts: PICTURE, duration: 2 * SECOND },
    ]);
    expect(output[output.indexOf(cues[0]) + 1]).toMatchObject({ discontinuity: true, dts: 0 });
  });

  test("teletext on a clock of its own takes the time of the pictures", async () => {
    const { cues } = await decode([
      table,
      ...piece(
        4,
        0,
        [
          [1, "a"],
          [3, "b"],
        ],
        5000 * SECOND,
      ),
    ]);
    expect(cues.map(({ pts }) => pts)).toEqual([SECOND - PICTURE, 3 * SECOND - PICTURE]);
  });

  test("a page is shown while the pictures go on, though its stream has fallen silent", async () => {
    const page = dataFrame(track, SECOND, teletext(header(0x888), row(22, "a")));
    const { output } = await decode([table, ...both(1), page, ...both(2, SECOND)]);
    const at = output.findIndex(({ type }) => type === "cue-start");
    expect(output[at].pts).toBe(SECOND);
    expect(output[at - 1].dts).toBeLessThan(1.6 * SECOND);
  });

  test("a cue ends when its stream leaves the program", async () => {
    const events = [table, ...piece(2, 0, [[1, "a"]]), program([videoTrack, audioTrack]), ...both(2, 2 * SECOND)];
    expect((await decode(events)).cues).toMatchObject([{ duration: SECOND }]);
  });
});

describe("subtitle files", () => {
  const cue = (text, fields) => ({
    type: "cue",
    id: 0,
    pid: 1,
    programNumber: 1,
    format: "teletext",
    page: 888,
    pts: 3661.5 * SECOND,
    duration: SECOND,
    kind: "text",
    text,
    line: 80,
    position: 50,
    ...fields,
  });

  test("markup and empty lines in a cue stay text", async () => {
    const events = [cue("<b>A & B</b> &lt;\n\n>> --> {\\an8}")];
    expect(await textOf(events, webVtt())).toBe(
      "WEBVTT\n\n01:01:01.500 --> 01:01:02.500 line:80% position:50%\n" +
        "&lt;b&gt;A &amp; B&lt;/b&gt; &amp;lt;\n&gt;&gt; --&gt; {\\an8}\n\n",
    );
    expect(await textOf(events, subRip())).toBe(
      "1\n01:01:01,500 --> 01:01:02,500\n&lt;b&gt;A & B&lt;/b&gt; &amp;lt;\n>> --&gt; &#123;\\an8}\n\n",
    );
  });

  test("the first page with text is written unless one is named, and the others are reported once", async () => {
    const other = cue("zwei", { page: 150, language: "ger" });
    const events = [cue("", { kind: "bitmap", format: "dvb-subtitles", page: 1 }), cue("one"), other, other];
    const { options, codes } = listening();
    expect(await textOf(events, subRip(options))).toMatch(/^1\n.*\none\n\n$/);
    expect(codes()).toEqual(["track-left-out", "track-left-out"]);
    for (const choice of [{ page: 150 }, { language: "de" }]) {
      expect(await textOf(events, subRip(choice))).toMatch(/^1\n.*\nzwei\n\n2\n/);
    }
  });

  test("no cues make an empty file", async () => {
    expect(await textOf(both(1), webVtt())).toBe("WEBVTT\n\n");
  });

  test("time 0 is the first picture shown, or the origin", async () => {
    const events = [
      table,
      ...piece(3, 100 * SECOND, [
        [1, "a"],
        [2, ""],
      ]).filter(({ track }) => track !== audioTrack),
    ];
    expect(timesOf(await textOf(events, subtitleCues(), webVtt()))).toEqual([1, 2]);
    expect(timesOf(await textOf(events, subtitleCues(), webVtt({ origin: 90 * SECOND })))).toEqual([11.04, 12.04]);
  });

  test("without media, time runs from the first packet and on across a jump", async () => {
    const once = ["", "a", ""].map((text, i) => subtitle((70 + i) * SECOND, text));
    expect(timesOf(await textOf([table, ...once, ...once], subtitleCues(), webVtt()))).toEqual([1, 2, 3, 4]);
  });

  test("a recording that is joined to itself has its cues again, one length later", async () => {
    const wrapper = new Wrapper().tables([videoTrack, audioTrack, track]);
    for (const frame of piece(8, 100 * SECOND, [
      [0, "first"],
      [7, "last"],
    ])) {
      if (frame.track === track) wrapper.pes(track.pid, frame.data, { pts: frame.pts });
      else wrapper.frame(frame);
    }
    const file = await textOf([wrapper.bytes, wrapper.bytes], tsDemux(), subtitleCues(), webVtt());
    expect(file.match(/first|last/g)).toEqual(["first", "last", "first", "last"]);
    expect(timesOf(file)).toEqual([0, 7, 7, 8, 8, 15, 15, 16].map((time) => expect.closeTo(time, 1)));
  });

  test("captions and teletext stay on their pictures in the MP4, across any jumps", async () => {
    const starts = fc.array(
      fc.nat(40).map((n) => n * 3 * SECOND),
      { minLength: 1, maxLength: 4 },
    );
    const property = fc.asyncProperty(starts, fc.boolean(), async (list, captions) => {
      const events = list.flatMap((start, i) => {
        const frames = piece(2, start, captions ? [] : [[1, `piece ${i}`]]).map((frame) =>
          captions && frame.track === videoTrack && frame.dts === start + SECOND
            ? captioned(frame, popOn(`piece ${i}`))
            : frame,
        );
        return i ? marked(frames) : frames;
      });
      // Each piece has two groups of pictures, and its subtitle appears with the second.
      const segments = ofType(await run([table, ...events], fmp4Segmenter()), "media");
      const expected = segments.filter(({ kind }) => kind === "video").filter((_, i) => i % 2);
      const times = timesOf(await textOf([table, ...events], subtitleCues(), webVtt())).filter((_, i) => !(i % 2));
      expect(times).toHaveLength(list.length);
      for (const [i, time] of times.entries()) expect(time).toBeCloseTo(expected[i].start, 2);
    });
    await fc.assert(property, { seed: 1, numRuns: 12 });
  });
});
