import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { MpegError } from "../../../src/core/errors.ts";
import { psVerify, tsVerify, verificationReport } from "../../../src/verify/index.ts";
import { cut, listening, ofType, run } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";
import { adts, audioPes, Layout, ms, PID, PMT_PID, patPacket, pes, streamEntry, verify } from "./build.js";
import { avcUnit } from "./video.js";

const FIXTURES = ["avc-aac", "hevc-aac", "mpeg2-mp2", "eac3", "latm", "opus"].map(fixture);

/** Conformant AVC and AAC, whose PES packets span TS packets. */
function conformant(duration) {
  const layout = new Layout([streamEntry(0x1b), streamEntry(0x0f, [], PID + 1)]);
  for (let number = 0; number * 40 < duration; number++) {
    const pts = ms(300 + 40 * number);
    const unit = avcUnit({ sps: number % 10 === 0 && {}, number, size: 1500 });
    layout.put(5 + 40 * number, pes(unit, { pts, dataAlignment: true }));
    layout.put(25 + 40 * number, audioPes(adts(300), { pid: PID + 1, pts }));
  }
  return layout.bytes(duration);
}

test("the events do not depend on how the input is cut", async () => {
  const bytes = FIXTURES[0];
  const whole = await run([bytes], tsVerify({ levels: true }));
  expect(ofType(whole, "violation").length).toBeGreaterThan(0);
  for (const size of [[1, 187, 700], 188, 1316])
    expect(await run(cut(bytes, size), tsVerify({ levels: true }))).toEqual(whole);
});

test("any stretch of a conformant stream is conformant", async () => {
  const bytes = conformant(1200);
  const cuts = fc.integer({ min: 0, max: 400 * 188 });
  const property = fc.asyncProperty(cuts, cuts, async (head, tail) => {
    const { codes, peaks } = await verify(bytes.subarray(head, bytes.length - tail));
    expect(codes).toEqual([]);
    expect(peaks.B.peak).toBeGreaterThan(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test("192-byte packets give the same levels", async () => {
  const bytes = conformant(600);
  const stamped = concat([...cut(bytes, 188)].flatMap((packet) => [[0, 0, 0, 0], packet]));
  expect((await verify(stamped)).buffers).toEqual((await verify(bytes)).buffers);
});

test("a repeated violation is sent once and counted", async () => {
  const layout = new Layout([streamEntry(0x0f)]);
  for (let time = 5; time < 1000; time += 20) layout.put(time, audioPes(adts(100), { pts: ms(time) }));
  const events = await run(layout.bytes(1000), tsVerify());
  expect(events).toMatchObject([
    { type: "violation", code: "b-underflow", offset: 5 * 188 },
    { type: "summary", conformant: false, violations: [{ count: 50 }], bytes: 1003 * 188 },
  ]);
  expect(structuredClone(events)).toEqual(events);
});

test("levels come on request, in a bounded number of spans that keep the peak", async () => {
  const events = await run(conformant(4000), tsVerify({ levels: true }));
  const { buffers } = events.at(-1);
  expect(ofType(events, "levels").map(({ buffer }) => buffer)).toEqual(buffers.map(({ buffer }) => buffer));
  for (const [index, { high, step }] of ofType(events, "levels").entries()) {
    expect(high.length).toBeLessThanOrEqual(512);
    expect(high.length * step).toBeGreaterThan(ms(3800));
    expect(Math.max(...high)).toBe(buffers[index].peak);
  }
});

describe("unusable input", () => {
  const page = new TextEncoder().encode(`<!doctype html>${" ".repeat(2000)}`);
  const bare = (options) => new Layout([]).bytes(50, options);

  test.each([
    ["empty-input", tsVerify, new Uint8Array(0)],
    ["empty-input", psVerify, new Uint8Array(0)],
    ["wrong-format", tsVerify, page],
    ["wrong-format", psVerify, FIXTURES[0]],
    ["no-pat", tsVerify, bare({ pat: [] })],
    ["no-pmt", tsVerify, bare({ pmt: [] })],
  ])("errors the stream with %s", async (code, stage, bytes) => {
    await expect(run(bytes, stage())).rejects.toMatchObject({ name: "MpegError", code });
  });

  test("wrong options throw at once", () => {
    for (const options of [{ levels: 1 }, { maxHeldBytes: 0 }, { maxPcrInterval: "40" }, { maxProbeBytes: -1 }])
      expect(() => tsVerify(options)).toThrow(Object.keys(options)[0]);
    expect(() => psVerify({ maxProbeBytes: -1 })).toThrow("maxProbeBytes");
  });
});

describe("limits", () => {
  const limited = async (bytes, more) => {
    const { options, codes } = listening({ maxHeldBytes: 20_000, ...more });
    return { ...(await verify(bytes, options)), diagnostics: codes() };
  };

  test("an endless PES packet is cut off, and checking goes on", async () => {
    const layout = new Layout([streamEntry(0x1b)])
      .put(5, pes(avcUnit({ sps: {}, size: 100_000 }), { pts: ms(1500) }), 2)
      .put(1205, pes(avcUnit({ number: 1, delimiter: false }), { pts: ms(1540) }))
      .put(1245, pes(avcUnit({ number: 2, delimiter: false }), { pts: ms(1580) }));
    const result = await limited(layout.bytes(1300));
    expect(result).toMatchObject({ codes: ["delimiter-missing"], diagnostics: ["limit-exceeded"] });
    expect(result.omitted).toContain("maxHeldBytes (20000)");
  });

  test("packets do not wait for a PCR for ever", async () => {
    const layout = new Layout([streamEntry(0x0f)]);
    for (let time = 5; time < 3000; time += 4) layout.put(time, audioPes(adts(100), { pts: ms(time) }));
    expect(await limited(layout.bytes(3000, { pcr: [] }))).toMatchObject({ diagnostics: ["limit-exceeded"] });
  });

  test("programs past maxStreams are named as not checked", async () => {
    const pat = patPacket(Array.from({ length: 40 }, (_, index) => ({ number: index + 1, pid: PMT_PID + index })));
    const result = await limited(new Layout([]).put(0, pat).bytes(50, { pat: [] }), { maxStreams: 4 });
    expect(result.diagnostics).toEqual(["limit-exceeded"]);
    expect(result.omitted).toContain("maxStreams (4)");
  });

  test("a wild timestamp is one violation", async () => {
    const layout = new Layout([streamEntry(0x0f)]);
    for (let time = 5; time < 1000; time += 20)
      layout.put(time, audioPes(adts(500), { pts: ms(time === 105 ? 1e7 : time + 50) }));
    const { codes, found } = await verify(layout.bytes(1000));
    expect(codes).toEqual(["pts-interval", "std-delay"]);
    expect(found["std-delay"].count).toBe(1);
  });
});

test("damage gives only events and MpegErrors, whose figures are numbers", async () => {
  // Most of what is parsed stands in a packet's first bytes.
  const edit = fc.tuple(fc.nat(), fc.oneof(fc.nat(40), fc.nat(187)), fc.nat(255));
  const property = fc.asyncProperty(
    fc.nat(FIXTURES.length - 1),
    fc.array(edit, { maxLength: 200, size: "max" }),
    async (index, edits) => {
      const bytes = FIXTURES[index].slice();
      for (const [packet, at, value] of edits) bytes[(packet % (bytes.length / 188)) * 188 + at] = value;
      const events = await run(bytes, tsVerify({ levels: true })).catch((error) => {
        if (!(error instanceof MpegError)) throw error;
      });
      if (!events) return;
      expect(JSON.stringify(events)).not.toMatch(/null|NaN|Infinity/);
      expect(verificationReport(events)).not.toMatch(/NaN|undefined/);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

describe("the report", () => {
  test("plots every buffer, lists what was found, and fetches nothing", async () => {
    const events = await run(FIXTURES[0], tsVerify({ levels: true }));
    const html = verificationReport(events);
    const { buffers, violations, notChecked } = events.at(-1);
    expect(html.match(/<svg /g)).toHaveLength(buffers.length);
    for (const { message } of violations) expect(html).toContain(message);
    expect(html.match(/<li>/g)).toHaveLength(violations.length + notChecked.length);
    expect(html).not.toMatch(/<script|src=|href=|url\(/);
  });

  test("keeps text as text", async () => {
    const events = await run(FIXTURES[0], tsVerify());
    events.at(-1).violations[0].message = "<img>";
    expect(verificationReport(events, { title: '</title><b "x">' })).not.toMatch(/<img>|<b "x">/);
  });

  test("needs the summary", () => {
    expect(() => verificationReport([])).toThrow(TypeError);
  });
});
