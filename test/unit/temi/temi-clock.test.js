import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { temiClock } from "../../../src/index.ts";
import { writeTemiAccessUnit, writeTemiTimeline, writeTimecode } from "../../../src/syntax/index.ts";
import { framesOf } from "../../support/streams.js";
import { demux, unwrapped, Wrapper } from "../../support/wrap.js";

const S = 90_000;
const flags = { paused: false, discontinuity: false, forceReload: false };
const descriptor = (pts, fields) => ({ type: "timeline", pid: 1, pts, timelineId: 128, ...flags, ...fields });
/** At `at` seconds of PTS, timeline `timelineId` stands at `seconds`. */
const point = (at, timelineId, seconds, fields) =>
  descriptor(at * S, { timelineId, timescale: 1000, mediaTimestamp: BigInt(seconds * 1000), ...fields });
const location = (at, timelineId, fields) => ({
  type: "addon",
  pid: 1,
  pts: at * S,
  timelineId,
  addons: [],
  splicing: false,
  ...fields,
});
const announcing = (seconds) => ({
  splicing: true,
  announcement: { timescale: 10, timeBeforeActivation: seconds * 10 },
});

function clockOf(events, options) {
  const clock = temiClock(options);
  for (const event of events) clock.push(event);
  return clock;
}

function stateAt(clock, at, timelineId) {
  const time = clock.timeAt(at * S, { timelineId });
  return time && `${time.timelineId} ${time.state} ${time.seconds}`;
}

describe("interpolation", () => {
  test("keeps all 64 bits of media time and NTP, and carries PTP's nanoseconds", () => {
    const start = {
      timescale: 1e9,
      mediaTimestamp: 2n ** 63n + 1n,
      ntp: 2n ** 64n - 1n,
      ptp: (7n << 32n) + 999_999_999n,
    };
    const clock = clockOf([descriptor(1000, start)]);
    const later = { mediaTimestamp: 2n ** 63n + 500_000_001n, ntp: 2n ** 31n - 1n, ptp: (8n << 32n) + 499_999_999n };
    expect(clock.timeAt(1000 + S / 2)).toMatchObject(later);
    for (const [form, value] of Object.entries(later))
      expect(clock.ptsAt({ [form]: value })).toEqual({ pts: 46_000, jumps: 0 });
    expect(clock.timeAt(999)).toBeUndefined();
  });

  test("each form leads back to its PTS", () => {
    const returns = fc.property(
      fc.bigInt(0n, 2n ** 63n),
      fc.integer({ min: S, max: 2 ** 32 - 1 }),
      fc.nat(),
      (value, timescale, pts) => {
        const clock = clockOf([descriptor(0, { timescale, mediaTimestamp: value, ntp: value, ptp: value << 32n })]);
        const time = clock.timeAt(pts);
        for (const form of ["mediaTimestamp", "ntp", "ptp"]) expect(clock.ptsAt({ [form]: time[form] }).pts).toBe(pts);
      },
    );
    fc.assert(returns, { seed: 1 });
  });

  test.each([
    ["10:00:00:24", 25, 3600, 3599, "10:00:00:24"],
    ["10:00:00:24", 25, 3600, 3600, "10:00:01:00"],
    ["23:59:59:24", 25, 3600, 7200, "00:00:00:01"],
    ["00:00:59:29", 30, 3003, 3003, "00:01:00:00"],
    ["00:00:59;29", 30, 3003, 3003, "00:01:00;02"],
    ["00:09:59;29", 30, 3003, 3003, "00:10:00;00"],
    ["00:00:00;00", 30, 3003, 107_892 * 3003, "01:00:00;00"],
    ["00:00:59;59", 60, 1501, 1501, "00:01:00;04"],
    ["00:00:00;00", 60, 1502, 215_784 * 1501.5, "01:00:00;00"],
    ["00:00:00:00", 24, 3754, 86_400 * 3753.75, "01:00:00:00"],
    ["-00:00:01:00", 25, 3600, 3600, "-00:00:00:24"],
  ])("time code %s at %i Hz (%i ticks), %i ticks on, is %s", (text, framesPerSecond, duration, ticks, expected) => {
    const [hours, minutes, seconds, frames] = text.match(/\d+/g).map(Number);
    const negative = text[0] === "-";
    for (const long of negative || frames > 39 ? [false] : [false, true]) {
      const form = { drop: text.includes(";"), long };
      const value = writeTimecode({ hours, minutes, seconds, frames, negative }, form);
      const clock = clockOf([descriptor(0, { timecode: { ...form, framesPerSecond, duration, value } })]);
      expect(clock.timeAt(ticks).timecode).toBe(expected);
      expect(clock.timeAt(clock.ptsAt({ timecode: expected }).pts).timecode).toBe(expected);
    }
  });

  test("rates of zero give no time", () => {
    const timecode = { drop: true, framesPerSecond: 0, duration: 0, long: false, value: 0n };
    const clock = clockOf([descriptor(0, { timescale: 0, mediaTimestamp: 1n, timecode })]);
    expect(Object.keys(clock.timeAt(5))).toEqual(["timelineId", "state", "source"]);
    expect(clock.ptsAt({ seconds: 1, timecode: "00:00:00:00" })).toBeUndefined();
  });

  test("descriptors may come in decoding order", () => {
    const clock = clockOf([point(0, 128, 0), point(0.4, 128, 50), point(0.2, 128, 20)]);
    expect([0.1, 0.3, 0.5].map((at) => clock.timeAt(at * S).seconds)).toEqual([0.1, 20.1, 50.1]);
  });
});

describe("the annex's rules", () => {
  test("an id below 0x80 is ignored until it has a location", () => {
    const clock = clockOf([point(0, 1, 10), location(1, 2), location(2, 1), point(3, 1, 13)]);
    expect([2.5, 4].map((at) => stateAt(clock, at, 1))).toEqual([undefined, "1 running 14"]);
    expect(clock.timeAt(4 * S).location).toEqual(location(2, 1));
  });

  test("a paused timeline holds its time", () => {
    const clock = clockOf([point(0, 128, 10), point(2, 128, 12, { paused: true }), point(5, 128, 12)]);
    expect([1, 4, 6].map((at) => stateAt(clock, at))).toEqual(["128 running 11", "128 paused 12", "128 running 13"]);
    expect([11, 13].map((seconds) => clock.ptsAt({ seconds }).pts / S)).toEqual([1, 6]);
    expect(clockOf([point(0, 128, 10, { paused: true })]).ptsAt({ seconds: 11 })).toBeUndefined();
  });

  test("a discontinuity skips times, and drift does not", () => {
    const skipping = clockOf([point(0, 128, 0), point(1, 128, 100, { discontinuity: true })]);
    expect([0.5, 50, 101].map((seconds) => skipping.ptsAt({ seconds })?.pts)).toEqual([S / 2, undefined, 2 * S]);
    expect(clockOf([point(0, 128, 0), point(1, 128, 1.01)]).ptsAt({ seconds: 1.005 }).pts).toBe(S);
  });

  test("a splice pauses the timeline that it interrupts, but not ids from 0x80 on", () => {
    const clock = clockOf([
      ...[location(0, 1), point(0, 1, 100), point(0, 200, 0)],
      ...[location(5, 2, { splicing: true }), point(5, 2, 0), point(6, 2, 1)],
      ...[location(8, 1), point(8, 1, 105)],
    ]);
    expect([4, 7, 9].map((at) => stateAt(clock, at))).toEqual(["1 running 104", "2 running 2", "1 running 106"]);
    expect([stateAt(clock, 7, 1), stateAt(clock, 9, 2), stateAt(clock, 9, 200)]).toEqual([
      "1 paused 105",
      "2 paused 3",
      "200 running 9",
    ]);
    expect(clock.ptsAt({ seconds: 106 }).pts).toBe(9 * S);
    expect(clock.ptsAt({ seconds: 4, timelineId: 2 })).toBeUndefined();
  });

  test("a change of the splicing flag gives the id to another timeline", () => {
    const clock = clockOf([location(0, 1), point(0, 1, 100), location(5, 1, { splicing: true }), point(6, 1, 0)]);
    expect([4, 5.5, 7].map((at) => stateAt(clock, at))).toEqual(["1 running 104", undefined, "1 running 1"]);
  });

  describe("an announced timeline", () => {
    const start = [location(0, 1), point(0, 1, 100), location(2, 2, announcing(3)), point(2, 2, 30), point(4, 1, 104)];

    test("starts at its activation, and pauses the others only then", () => {
      const clock = clockOf(start);
      expect([stateAt(clock, 4.5), stateAt(clock, 4.5, 2)]).toEqual(["1 running 104.5", "2 announced 30"]);
      expect([stateAt(clock, 6), stateAt(clock, 6, 1)]).toEqual(["2 running 31", "1 paused 105"]);
      expect(clock.ptsAt({ seconds: 30, timelineId: 2 }).pts).toBe(5 * S);
    });

    test("follows a new countdown", () => {
      const clock = clockOf([...start, location(4, 2, announcing(4))]);
      expect([6, 9].map((at) => stateAt(clock, at))).toEqual(["1 running 106", "2 running 31"]);
    });

    test("starts early if its add-on becomes active", () => {
      const clock = clockOf([...start, location(4.5, 2, { splicing: true })]);
      expect(stateAt(clock, 5)).toBe("2 running 30.5");
    });
  });
});

describe("a clock that jumps", async () => {
  const { frames, tracks } = await unwrapped("avc-aac");
  const video = framesOf(frames, "video");
  const first = Math.min(...video.map(({ pts }) => pts));
  const length = video.length * video[0].duration;
  const temiStream = { streamType: 0x27, pid: 0x400 };

  /** The fixture once for each shift, under one timeline that counts its ticks. */
  async function demuxed(shifts, carriage, hasDescriptor) {
    const wrapper = new Wrapper().tables([...tracks, temiStream]);
    for (const [turn, shift] of shifts.entries()) {
      for (const frame of frames) {
        const mediaTimestamp = BigInt(turn * length + frame.pts - first);
        const due = video.includes(frame) && hasDescriptor(video.indexOf(frame), turn);
        const descriptors = due && [
          { tag: 4, data: writeTemiTimeline({ timelineId: 128, timescale: S, mediaTimestamp }) },
        ];
        if (due && carriage === "pes") {
          wrapper.pes(temiStream.pid, writeTemiAccessUnit({ crc: true, descriptors }), { pts: frame.pts + shift });
        }
        wrapper.frame(frame, {
          shift,
          ...(due && carriage !== "pes" && { adaptationField: { descriptors }, first: 100 }),
        });
      }
    }
    return (await demux(wrapper.bytes)).events;
  }

  const SHIFTS = {
    forward: [0, 100 * S],
    "back to the same times": [0, 0, 0],
    "over the wrap": [2 ** 33 - first - S / 2, 50 * S],
  };
  const SPACINGS = {
    "on every frame": () => true,
    "on each run's second frame": (index, turn) => index === Math.min(turn, 1),
    "only once": (index, turn) => !index && !turn,
  };
  const cases = Object.keys(SHIFTS).flatMap((shifts) =>
    Object.keys(SPACINGS).flatMap((spacing) =>
      ["adaptation-field", "pes"].map((carriage) => [shifts, spacing, carriage]),
    ),
  );

  test.each(cases)("%s, with a descriptor %s (%s), stays frame-accurate", async (shifts, spacing, carriage) => {
    const events = await demuxed(SHIFTS[shifts], carriage, SPACINGS[spacing]);
    const clock = clockOf(events);
    for (const [index, { pts }] of framesOf(events, "video").entries()) {
      const jumps = Math.floor(index / video.length);
      const mediaTimestamp = BigInt(jumps * length + video[index % video.length].pts - first);
      const time = clock.timeAt(pts, { jumps });
      expect([time.mediaTimestamp, !!time.estimated && spacing === "on every frame"]).toEqual([mediaTimestamp, false]);
      expect(clock.ptsAt({ mediaTimestamp })).toEqual({ pts, jumps });
    }
  });

  test("a PTS that came twice means its latest time, and one that came once its only time", async () => {
    const clock = clockOf(await demuxed([100 * S, 0, 0], "pes", () => true));
    expect([first, first + 100 * S].map((pts) => clock.timeAt(pts).mediaTimestamp)).toEqual([BigInt(2 * length), 0n]);
  });

  test("a time that was carried over a jump says so", async () => {
    const clock = clockOf(await demuxed([0, 100 * S], "pes", SPACINGS["only once"]));
    expect([first, first + 100 * S].map((pts) => clock.timeAt(pts).estimated)).toEqual([undefined, true]);
  });

  test("with no frames, it follows marks and steps back", () => {
    const jump = { clockJump: true };
    const clock = clockOf([point(50, 128, 0), point(20, 128, 1, jump), point(20, 129, 7, jump), point(5, 128, 2)]);
    expect([0, 1, 2].map((seconds) => clock.ptsAt({ seconds }).jumps)).toEqual([0, 1, 2]);
    expect(stateAt(clock, 5, 129)).toBeUndefined();
  });
});

test("forgets old descriptors, but not where they paused another timeline", () => {
  const advert = Array.from({ length: 20 }, (_, i) => point(5 + i, 2, i));
  const clock = clockOf([location(0, 1), point(0, 1, 100), location(5, 2), ...advert], { maxHistory: 4 });
  expect([stateAt(clock, 10, 2), stateAt(clock, 22, 2), stateAt(clock, 22, 1)]).toEqual([
    undefined,
    "2 running 17",
    "1 paused 105",
  ]);
});

test("follows one program", () => {
  const events = [null, point(0, 128, 1, { programNumber: 1 }), point(0, 128, 2, { programNumber: 2 })];
  expect([{}, { program: 2 }].map((options) => clockOf(events, options).timeAt(0).seconds)).toEqual([1, 2]);
  expect(() => temiClock({ maxHistory: 0 })).toThrow(/maxHistory/);
});
