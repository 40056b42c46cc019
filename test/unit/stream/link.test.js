import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat, copy } from "../../../src/bytes/bytes.ts";
import { Slab } from "../../../src/bytes/slab.ts";
import { fmp4Mux, fmp4Segmenter, selectTracks, tsDemux, tsMux } from "../../../src/index.ts";
import { cut, run } from "../../support/streams.js";
import { FIXTURES, fixture } from "../../support/wrap.js";

/** Gives every frame a buffer of its own, as a user's stage may. */
const copying = () =>
  new TransformStream({
    transform: (event, out) => out.enqueue(event.type === "frame" ? { ...event, data: copy(event.data) } : event),
  });

const bytesOf = (chunks) => Buffer.from(concat(chunks.map((chunk) => chunk.data ?? chunk)));

describe.each([fmp4Mux, fmp4Segmenter, tsMux].map((stage) => [stage.name, stage]))("%s", (_, stage) => {
  test.each(FIXTURES)("writes the same from %s when piped straight from tsDemux", async (name) => {
    const direct = await run(cut(fixture(name), 5000), tsDemux(), stage());
    const indirect = await run(fixture(name), tsDemux(), copying(), stage());
    expect(bytesOf(direct).length).toBeGreaterThan(1000);
    expect(bytesOf(direct).equals(bytesOf(indirect))).toBe(true);
  });
});

test("frames that a user can see share no buffer and have no private field, though a muxer follows", async () => {
  const seen = [];
  const tap = new TransformStream({
    transform(event, out) {
      if (event.track?.kind === "video" && event.type === "frame") seen.push(event);
      out.enqueue(event);
    },
  });
  const all = selectTracks(() => true);
  await run(fixture("avc-aac"), tsDemux(), all, tap, fmp4Mux());
  expect(seen.length).toBeGreaterThan(10);
  for (const frame of seen) {
    expect(frame.data.buffer.byteLength).toBe(frame.data.length);
    expect(frame).not.toHaveProperty("lastUnit");
  }
});

test("no array from a slab is written again", () => {
  const sizes = fc.array(fc.tuple(fc.nat(12_000), fc.constantFrom(0, 640)), { minLength: 20, maxLength: 40 });
  fc.assert(
    fc.property(sizes, (list) => {
      const slab = new Slab();
      const copies = list.map(([size, room], i) => slab.copy(new Uint8Array(size).fill(i + 1), room));
      for (const [i, [size, room]] of list.entries()) {
        expect(
          Buffer.alloc(size + room)
            .fill(i + 1, 0, size)
            .equals(copies[i]),
        ).toBe(true);
      }
    }),
    { seed: 8, numRuns: 50 },
  );
});
