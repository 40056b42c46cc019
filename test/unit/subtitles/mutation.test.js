// Whatever the bytes, the decoders give well-formed cues and diagnostics, and never throw.
import fc from "fast-check";
import { expect, test } from "vitest";
import { ofType } from "../../support/streams.js";
import { pictures, SECOND } from "../mp4/events.js";
import {
  bitmapTrack,
  boxed,
  captioned,
  dataFrame,
  decode,
  designation,
  enhancements,
  FILLER,
  header,
  row,
  segment,
  simplePage,
  teletext,
  teletextTrack,
} from "./build.js";

const edits = fc.array(fc.tuple(fc.nat(999), fc.nat(255)), { maxLength: 6 });

function mutants(track, bytes) {
  const mutant = fc.tuple(edits, fc.nat(4 * bytes.length)).map(([changes, length]) => {
    const copy = bytes.slice();
    for (const [at, value] of changes) copy[at % copy.length] = value;
    return copy.subarray(0, length);
  });
  return fc.array(mutant, { minLength: 8 }).map((list) => list.map((data, i) => dataFrame(track, i * SECOND, data)));
}

const pair = fc.tuple(
  fc.oneof(fc.constantFrom(0x11, 0x14, 0x17), fc.nat(127)),
  fc.oneof(fc.integer({ min: 0x20, max: 0x2f }), fc.nat(127)),
);
const captions = fc.array(fc.array(pair, { maxLength: 20 }), { minLength: 5, maxLength: 5 });
const page = teletext(
  header(0x888),
  designation(28, 36),
  enhancements([41, 4, 0], [3, 0x12, 0x65]),
  row(1, boxed("text")),
  FILLER,
);
const bitmap = simplePage(
  8,
  40,
  "21 00112233 10 62 51 06 00 11 10 92 00 12 01 00 83 77 00 00 f0",
  segment(0x12, "00 00 01 21 eb 80 80 40"),
  segment(0x14, "00 02cf 023f"),
);

test.each([
  ["CEA-608", captions.map((lists) => pictures(0.2).map((frame, i) => captioned(frame, lists[i], i % 2))), 25],
  ["teletext", mutants(teletextTrack(), page), 60],
  ["DVB subtitles", mutants(bitmapTrack, bitmap), 60],
])("%s", async (_, streams, numRuns) => {
  let decoded = 0;
  const property = fc.asyncProperty(streams, async (frames) => {
    const { output, cues } = await decode(frames);
    expect(new Set(ofType(output, "cue-start").map(({ id }) => id))).toEqual(new Set(cues.map(({ id }) => id)));
    for (const { kind, duration, text, data, width, height } of cues) {
      expect(duration >= 0 && duration < Infinity).toBe(true);
      if (kind === "text") expect(text).toMatch(/^\P{Cc}+(\n\P{Cc}+)*$/u);
      else expect(data.length).toBe(width * height * 4);
    }
    decoded += cues.length;
  });
  await fc.assert(property, { seed: 1, numRuns });
  expect(decoded).toBeGreaterThan(0);
});
