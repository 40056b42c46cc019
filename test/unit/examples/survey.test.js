import fc from "fast-check";
import { expect, test } from "vitest";
import { clockTime } from "../../../examples/demo/format.js";
import { Survey } from "../../../examples/demo/survey.js";

const track = { id: 1, pid: 256, programNumber: 1, kind: "video" };
const data = new Uint8Array(100);
const frame = (dts, fields) => ({ type: "frame", track, dts, duration: 3600, data, key: true, ...fields });

function surveyOf(events) {
  const survey = new Survey();
  survey.push({ type: "program", program: { number: 1, streams: [track] } });
  for (const event of events) survey.push(event);
  return survey;
}

test("the plot keeps every byte and key frame in a bounded number of bins, whatever the times", () => {
  const steps = fc.array(fc.oneof(fc.integer({ min: -9e5, max: 9e5 }), fc.maxSafeInteger()), {
    size: "large",
    minLength: 1,
  });
  const property = fc.property(steps, (each) => {
    const times = each.reduce((sums, step) => sums.concat((sums.at(-1) ?? 0) + step), []);
    const { bins } = surveyOf(times.map((dts) => frame(dts))).snapshot().programs[0].rates;
    expect(bins.length).toBeLessThanOrEqual(300);
    expect(bins.reduce((sum, { video }) => sum + video, 0)).toBe(100 * each.length);
    expect(bins.reduce((sum, { keys }) => sum + keys, 0)).toBe(each.length);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("jumps of the clock add nothing to the duration", () => {
  const frames = [frame(0), frame(3600), frame(9e8), frame(9e8 - 90_000, { discontinuity: true }), frame(9e8 - 86_400)];
  expect(surveyOf(frames).snapshot().programs[0].rates.duration).toBeCloseTo(0.2);
});

test("lists are cut short, and say so", () => {
  const survey = surveyOf([]);
  expect(survey.snapshot().shortened).toBe(false);
  for (let number = 1; number <= 1000; number++) {
    survey.push({ type: "program", program: { number, streams: [] } });
    survey.push({ type: "program", program: { number: 1, streams: [{ ...track, id: number }] } });
    survey.push({ type: "timeline", programNumber: number, timelineId: 1 });
    for (const pid of [1, number + 1]) survey.diagnostics.add({ code: "continuity-error", pid });
  }
  const { programs, timelines, diagnostics, shortened } = survey.snapshot();
  expect([programs, programs[0].streams, timelines, diagnostics].map(({ length }) => length)).toEqual([64, 32, 32, 50]);
  expect([diagnostics[0].count, shortened]).toEqual([1000, true]);
});

test("times round into the next minute and hour", () => {
  expect([7.44, 59.96, 3599.99, 3727.5].map(clockTime)).toEqual(["0:07.4", "1:00.0", "1:00:00.0", "1:02:07.5"]);
});
