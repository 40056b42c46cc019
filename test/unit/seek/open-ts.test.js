import { readFileSync } from "node:fs";
import fc from "fast-check";
import { MpegError, openTs, tsDemux } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { wrap } from "../../../src/time/ticks.ts";
import { cameraPacks, essence, fixtureFrames } from "../../support/program-streams.js";
import { serveBytes } from "../../support/range-server.js";
import { collect, listening, run } from "../../support/streams.js";
import { FRAME, virtualFile } from "./virtual-file.js";

const sample = new Uint8Array(readFileSync("examples/sample.m2t"));

async function firstFrame(file, seconds) {
  for await (const event of file.streamFrom(seconds).pipeThrough(tsDemux({ strict: true }))) {
    if (event.type === "frame") return event;
  }
}

describe.each([
  ["a steady rate", {}],
  ["192-byte packets", { packetSize: 192 }],
  ["204-byte packets", { packetSize: 204 }],
  ["a clock that wraps", { timeOf: (index) => 2 ** 33 + (index - 20_000) * FRAME }],
  ["a rate that varies 30-fold", { packetsOf: (index) => (index % 17_000 < 9000 ? 16 : 480) }],
  ["a quiet middle", { packetsOf: (index) => (index > 7000 && index < 33_000 ? 16 : 400) }],
])("a file of over 1 GB with %s", (_, layout) => {
  const timeOf = layout.timeOf ?? ((index) => 9e5 + index * FRAME);

  test.each([0, 1.99, 2, 777.7, 801, 1599.99, 1e9])("opens and seeks to %d s in under 8 MB", async (seconds) => {
    const source = virtualFile({ frames: 40_000, ...layout });
    const file = await openTs(source, { strict: true });
    expect(source.size).toBeGreaterThan(2 ** 30);
    expect(file).toMatchObject({ duration: 1600, startPts: timeOf(0), approximate: false });
    const pts = wrap(timeOf(Math.min(799, Math.floor(seconds / 2)) * 50));
    expect(await firstFrame(file, seconds)).toMatchObject({ key: true, pts });
    expect(source.bytesRead).toBeLessThan(8e6);
  });
});

describe("a clock that jumps", () => {
  test.each([
    ["back", -5e7],
    ["forward", 3e8],
  ])("%s is reported, and closed", async (_, jump) => {
    const timeOf = (index) => 1e8 + index * FRAME + (index < 13_000 ? 0 : jump);
    const { options, codes } = listening();
    const file = await openTs(virtualFile({ frames: 40_000, timeOf }), options);
    expect([file.approximate, codes()]).toEqual([true, ["approximate-seek"]]);
    expect(file.duration).toBeCloseTo(1600, 0);
    expect(await firstFrame(file, 101)).toMatchObject({ pts: timeOf(2500) });
    expect(await firstFrame(file, 1001)).toMatchObject({ pts: timeOf(25_000) });
    expect(Math.abs(file.ptsAt(1001) - timeOf(25_025))).toBeLessThan(9000);
  });

  test("again and again gives an estimate", async () => {
    const file = await openTs(virtualFile({ frames: 40_000, timeOf: (index) => (index % 750) * FRAME }));
    expect(file.approximate).toBe(true);
    expect(Math.abs(file.duration - 1600)).toBeLessThan(80);
    expect(await firstFrame(file, 900)).toMatchObject({ key: true });
  });
});

test("with no key frame within maxSearchBytes, it starts near the time and says so", async () => {
  const { options, seen } = listening({ maxSearchBytes: 1e6 });
  const file = await openTs(virtualFile({ frames: 4000, gop: 4000 }), options);
  expect(Math.abs((await firstFrame(file, 100)).pts - file.ptsAt(100))).toBeLessThan(90_000);
  expect(seen).toMatchObject([{ code: "approximate-seek", message: expect.stringContaining("maxSearchBytes") }]);
});

test("a stream reads only when it is read, and cancelling calls off its read", async () => {
  const virtual = virtualFile({ frames: 4000 });
  let onRead = (start, end) => virtual.read(start, end);
  const file = await openTs({ size: virtual.size, read: (...args) => onRead(...args) });
  const reader = file.streamFrom(50).getReader();
  await reader.read();
  const before = virtual.bytesRead;
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect(virtual.bytesRead).toBe(before);
  const signal = await new Promise((resolve) => {
    onRead = (_start, _end, given) => new Promise(() => resolve(given));
    for (let reads = 0; reads < 9; reads++) reader.read();
  });
  await reader.cancel();
  expect(signal.aborted).toBe(true);
});

test.each([
  ["a Blob", () => new Blob([sample])],
  ["a reader of ArrayBuffers", () => ({ size: sample.length, read: (start, end) => sample.slice(start, end).buffer })],
  ["a URL", async () => new URL(await serveBytes(sample))],
  ["a server that gives short ranges", () => serveBytes(sample, { mostBytes: 30_000 })],
  ["a server that hides Content-Range", () => serveBytes(sample, { hideRange: true })],
])("%s streams every frame from 0", async (_, source) => {
  const bytes = concat(await collect((await openTs(await source())).streamFrom(0)));
  expect([...bytes.subarray(0, 3)]).toEqual([0x47, 0x40, 0]);
  expect(essence(await run(bytes, tsDemux({ strict: true })))).toEqual(essence(await run(sample, tsDemux())));
});

test("request options reach the server", async () => {
  const handle = (request, response) => request.headers["x-key"] !== "a" && response.writeHead(403).end();
  const url = await serveBytes(sample, { handle });
  await expect(openTs(url)).rejects.toMatchObject({ code: "source-failed", message: expect.stringContaining("403") });
  expect((await openTs(url, { request: { headers: { "x-key": "a" } } })).duration).toBeGreaterThan(0);
});

test.each([
  ["a server that ignores Range", () => serveBytes(sample, { ranges: false }), "range-unsupported", /Range/],
  ["an empty file", () => new Blob([]), "empty-input", /empty/],
  ["a web page", () => new Blob(["<!doctype html>"]), "wrong-format", /HTML/],
  ["a program stream", async () => new Blob(cameraPacks(await fixtureFrames("mp3"))), "wrong-format", /program stream/],
  ["a reader that throws", () => ({ size: 9, read: () => Promise.reject(new Error("gone")) }), "source-failed", /gone/],
  ["a reader that runs dry", () => ({ size: 9, read: () => new Uint8Array(0) }), "source-failed", /short/],
])("%s is refused by name", async (_, source, code, message) => {
  await expect(openTs(await source())).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});

test("wrong arguments are refused", async () => {
  await expect(openTs({})).rejects.toThrow(TypeError);
  await expect(openTs(new Blob([sample]), { program: 9 })).rejects.toMatchObject({ code: "no-media" });
  await expect(openTs(new Blob([sample]), { signal: AbortSignal.abort() })).rejects.toMatchObject({
    name: "AbortError",
  });
  const file = await openTs(new Blob([sample]));
  expect(() => file.streamFrom(Number.NaN)).toThrow(TypeError);
});

test("a clock that creeps backwards gives no negative duration", async () => {
  const file = await openTs(virtualFile({ frames: 30, packetsOf: () => 32, timeOf: (index) => 9e6 - index * 9000 }));
  expect(file.duration).toBeGreaterThanOrEqual(0);
});

test("wild timestamps give a finite duration, and seeks that end", async () => {
  const times = fc.array(fc.integer({ min: 0, max: 2 ** 33 - 1 }), { minLength: 1, maxLength: 9 });
  const property = fc.asyncProperty(times, fc.integer({ min: 1, max: 60 }), async (bases, every) => {
    const timeOf = (index) => bases[Math.floor(index / every) % bases.length] + index * FRAME;
    const file = await openTs(virtualFile({ frames: 300, packetsOf: () => 32, timeOf }));
    expect(file.duration).toBeGreaterThan(0);
    expect(file.duration).toBeLessThan(Infinity);
    await collect(file.streamFrom(file.duration / 2)).catch((error) => expect(error).toBeInstanceOf(MpegError));
  });
  await fc.assert(property, { seed: 7, numRuns: 25 });
});
