import fc from "fast-check";
import { expect, test } from "vitest";
import { TimeMap } from "../../../src/web/time-map.ts";

/** Ten seconds from each of these PTS values, in turn. */
function mapOf(firsts) {
  const map = new TimeMap();
  for (const [jumps, first] of firsts.entries()) {
    const offset = jumps * 900_000 - first;
    for (let start = jumps * 10; start < jumps * 10 + 10; start++) map.add({ start, end: start + 1, offset }, jumps);
  }
  return map;
}

test("every time maps to its PTS and back, whatever the jumps", () => {
  const firsts = fc.array(fc.oneof(fc.nat(2_000_000), fc.nat(2 ** 31)), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(firsts, fc.nat(), fc.nat(899_999), (starts, choice, ticks) => {
      const map = mapOf(starts);
      const stretch = choice % starts.length;
      const time = stretch * 10 + ticks / 90_000;
      expect(map.toPts(time)).toBe(starts[stretch] + ticks);
      expect(map.toTime(starts[stretch] + ticks, time)).toBeCloseTo(time, 6);
      expect(map.spanAt(time).jumps).toBe(stretch);
    }),
    { seed: 1 },
  );
});

test("a PTS that repeats gives the nearest time, and one that is yet to come follows the nearest stretch", () => {
  const map = mapOf([0, 0, 9_000_000]);
  expect([0, 14, Infinity].map((near) => map.toTime(450_000, near))).toEqual([5, 15, 15]);
  expect(map.toTime(9_000_000 + 12 * 90_000, 0)).toBe(32);
});

test("forgets played stretches, but never the last", () => {
  const map = mapOf([0, 9_000_000]);
  map.forget(1000);
  expect(map.toPts(10)).toBe(9_000_000);
  expect(map.toTime(0, 0)).toBe(-90);
  expect(new TimeMap().toPts(0)).toBeUndefined();
});
