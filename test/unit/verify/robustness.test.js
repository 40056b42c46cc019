import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { MpegError } from "../../../src/core/errors.ts";
import { psVerify, tsVerify, verificationReport } from "../../../src/verify/index.ts";
import { collect, cut, listening, ofType, run, streamOf } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";
import { adts, audioPes, Layout, ms, PID, PMT_PID, patPacket, pes, streamEntry, verify } from "./build.js";
import { at, audioPacket, pack, programme, programStream } from "./seeds.js";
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

test("one lost packet of audio or video gives a continuity error and nothing else", async () => {
  const packets = [...cut(conformant(480), 188)];
  // Not the first or the last of a PID, whose loss no counter shows.
  const inner = packets.flatMap((packet, index) =>
    (packet[1] & 31) === 1 && packet[2] < 2 && index > 40 && index < 440 ? index : [],
  );
  const property = fc.asyncProperty(fc.constantFrom(...inner), async (index) => {
    expect((await verify(concat(packets.toSpliced(index, 1)))).codes).toEqual(["continuity-error"]);
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

describe("the end option", () => {
  /** Gives these bytes, and then neither more nor an end. */
  async function live(bytes, stage) {
    let cancel;
    const cancelled = new Promise((resolve) => {
      cancel = resolve;
    });
    const source = new ReadableStream({ start: (controller) => controller.enqueue(bytes), cancel });
    const events = await collect(source.pipeThrough(stage));
    await cancelled;
    return events.at(-1);
  }

  test("stops a transport stream at that time, however it is cut", async () => {
    const bytes = conformant(1200);
    const summary = await live(bytes, tsVerify({ end: 0.5 }));
    expect(summary).toMatchObject({ conformant: true, bytes: 503 * 188, duration: 0.5 });
    const chunks = streamOf(cut(bytes, 1000));
    expect((await collect(chunks.pipeThrough(tsVerify({ end: 0.5 })))).at(-1)).toEqual(summary);
  });

  test("stops one that has no PCRs", async () => {
    const summary = await live(programme({ duration: 3000, pcr: [] }), tsVerify({ end: 1 }));
    expect(summary.violations).toMatchObject([{ code: "pcr-missing" }]);
    expect(summary.duration).toBeCloseTo(1.1, 0);
  });

  test("stops a program stream", async () => {
    const units = Array.from({ length: 50 }, (_, i) => [pack(1920 * i + 1000), audioPacket(100, 1920 * i + 9000)]);
    const summary = await live(programStream(units.flat()), psVerify({ end: 0.5 }));
    expect(summary).toMatchObject({ conformant: true, duration: expect.closeTo(0.51, 1) });
  });
});

test("PCRs that stay away are reported before the input ends", async () => {
  const bytes = programme({ duration: 13_000, slot: 4, pcr: [0, 20, 40] });
  const source = new ReadableStream({ start: (controller) => controller.enqueue(bytes) });
  const reader = source.pipeThrough(tsVerify()).getReader();
  expect((await reader.read()).value).toMatchObject({ code: "pcr-interval" });
  await reader.cancel();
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
    for (const options of [
      { levels: 1 },
      { maxHeldBytes: 0 },
      { maxPcrInterval: "40" },
      { maxProbeBytes: -1 },
      { dvb: "yes" },
      { end: -1 },
      { maxStreams: 1.5 },
      { codecs: ["av1"] },
    ])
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

  test("marks when a buffer underflows, explains the buffers, and rounds times", async () => {
    const audio = (number) =>
      number >= 10 && number < 15 ? { pts: ms(40 * number + 10 + 1 / 3) } : { pts: ms(40 * number + 45) };
    const events = await run(
      programme({ duration: 1000, audio, video: at(20, { delimiter: false }) }),
      tsVerify({ levels: true }),
    );
    const marked = ofType(events, "levels").filter(({ violations }) => violations.length);
    expect(marked).toMatchObject([
      { buffer: "EB", violations: [{ code: "delimiter-missing", count: 1 }] },
      { buffer: "B", violations: [{ code: "b-underflow", count: 5 }] },
    ]);
    const { start, step, violations } = marked[1];
    // Each late frame is whole at 25 ms into its 40.
    const spanOf = (number) => Math.floor((ms(40 * number + 25) - start) / step);
    for (const [index, span] of violations[0].spans.entries())
      expect(Math.abs(span - spanOf(10 + index))).toBeLessThan(2);
    const html = verificationReport(events);
    expect(html.match(/<path class="mark" d="[^"]*/g).map((path) => path.split("M").length - 1)).toEqual([1, 5]);
    for (const part of [
      "b-underflow, 5 times",
      "3.3 Buffer_error",
      "<dt>MB</dt>",
      "complete 14.7 ms after",
      "clock 0:00.4",
    ])
      expect(html).toContain(part);
    expect(html.split("<body>")[1].replace(/<[^>]*>/g, "")).not.toMatch(/\d\.\d{4}/);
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
