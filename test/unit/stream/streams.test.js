// The stages must behave as any TransformStream does, whichever way their output is taken.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { accessUnitSplitter, pesAssembler, selectTracks, tsDemux, tsPacketizer } from "../../../src/index.ts";
import { byteStage, eventStage } from "../../../src/stream/stage.ts";
import { collect, cut, run, streamOf } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";

/** Emits as many running numbers as each chunk says, and one more at the end. */
const counting = () =>
  eventStage((emit) => {
    let next = 0;
    return { push: (count) => Array.from({ length: count }, () => emit(next++)), flush: () => emit(next) };
  });
const passing = () => eventStage((emit) => ({ push: emit, flush() {} }));
const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const settle = () => new Promise((resolve) => setTimeout(resolve, 20));

test("no event is lost or reordered when consumers take turns", async () => {
  const consumers = {
    async reader(readable, count, got) {
      const reader = readable.getReader();
      for (const { done, value } of await Promise.all(upTo(count).map(() => reader.read()))) if (!done) got.push(value);
      reader.releaseLock();
    },
    async constructedReader(readable, _, got) {
      const reader = new ReadableStreamDefaultReader(readable);
      const { done, value } = await reader.read();
      if (!done) got.push(value);
      reader.releaseLock();
    },
    async iterator(readable, count, got) {
      let left = count;
      for await (const value of readable.values({ preventCancel: true })) if (got.push(value) && !--left) break;
    },
  };
  const endings = {
    pipe: (readable) => collect(readable.pipeThrough(passing())),
    foreignPipe: (readable) => collect(readable.pipeThrough(new TransformStream())),
    tee: (readable) => collect(readable.tee()[1]),
    iterate: collect,
  };
  const turns = fc.array(fc.tuple(fc.constantFrom(...Object.keys(consumers)), fc.integer({ min: 1, max: 7 })));
  const property = fc.asyncProperty(
    fc.array(fc.nat(9)),
    turns,
    fc.constantFrom(...Object.keys(endings)),
    async (counts, steps, ending) => {
      const readable = streamOf(counts).pipeThrough(counting());
      const got = [];
      for (const [consumer, count] of steps) await consumers[consumer](readable, count, got);
      got.push(...(await endings[ending](readable)));
      expect(got).toEqual(upTo(counts.reduce((a, b) => a + b, 1)));
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 500 });
});

test("a pipe that may leave its source open carries plain events", async () => {
  const readable = streamOf([5, 5, 5]).pipeThrough(counting());
  const abort = new AbortController();
  const piped = readable.pipeTo(passing().writable, { preventCancel: true, preventAbort: true, signal: abort.signal });
  abort.abort();
  await expect(piped).rejects.toThrow();
  expect((await collect(readable)).slice(-3)).toEqual([13, 14, 15]);
});

/** Passes on every `nth` event, and throws at `failAt`. */
const sparse = (nth, failAt) =>
  eventStage((emit) => ({
    push(event) {
      if (event === failAt) throw new Error(`failed at ${event}`);
      if (event % nth === 0) emit(event);
    },
    flush() {},
  }));

test("stages that call each other keep their order, and stop when nobody reads", async () => {
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 9 }),
    fc.integer({ min: 1, max: 20 }),
    fc.array(fc.nat(12), { minLength: 1, maxLength: 20 }),
    async (perChunk, nth, pauses) => {
      let pulled = 0;
      const source = new ReadableStream({ pull: (controller) => controller.enqueue(++pulled && perChunk) });
      const stages = [counting(), passing(), sparse(nth), passing()];
      const reader = stages.reduce((readable, stage) => readable.pipeThrough(stage), source).getReader();
      for (const [i, pause] of pauses.entries()) {
        expect((await reader.read()).value).toBe(i * nth);
        for (let tick = 0; tick < pause; tick++) await null;
      }
      await new Promise((resolve) => setImmediate(resolve));
      // Each stream may hold one chunk that has output in it.
      expect(pulled * perChunk).toBeLessThan(pauses.length * nth + 8 * (nth + perChunk));
      await reader.cancel();
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 300 });
});

test("a stage that throws when it is called directly errors its reader and cancels the source", async () => {
  let reason;
  const source = new ReadableStream({
    pull: (controller) => controller.enqueue(1),
    cancel(given) {
      reason = given;
    },
  });
  await expect(collect(source.pipeThrough(counting()).pipeThrough(sparse(1000, 50)))).rejects.toThrow("failed at 50");
  await expect.poll(() => reason?.message).toBe("failed at 50");
});

test("a cancelled reader gives nothing more", async () => {
  const reader = streamOf([5]).pipeThrough(counting()).getReader();
  await reader.read();
  await reader.cancel();
  expect(await reader.read()).toEqual({ done: true, value: undefined });
});

test.each([
  ["a reader", (readable) => readable],
  ["another stage", (readable) => readable.pipeThrough(passing())],
])("a huge chunk is read in slices, as fast as %s takes its events", async (_, onward) => {
  let pushed = 0;
  const stage = byteStage((emit) => ({
    push({ length }) {
      pushed += length;
      for (let i = 0; i < length; i += 64) emit(i);
    },
    flush() {},
  }));
  let read = 0;
  let lead = 0;
  for await (const _event of onward(streamOf([new Uint8Array(1 << 23)]).pipeThrough(stage)))
    lead = Math.max(lead, pushed / 64 - read++);
  expect(read).toBe(1 << 17);
  expect(lead).toBeLessThan(20_000);
});

describe.each([
  ["fused", () => [tsDemux()]],
  ["by hand", () => [tsPacketizer(), pesAssembler(), accessUnitSplitter(), selectTracks(() => true)]],
])("%s", (_, stages) => {
  function endless() {
    const source = { pulled: 0 };
    const chunks = [...cut(fixture("avc-aac"), 1880)];
    const readable = new ReadableStream({
      start(controller) {
        source.controller = controller;
      },
      pull: (controller) => controller.enqueue(chunks[source.pulled++ % chunks.length]),
      cancel(reason) {
        source.reason = reason;
      },
    });
    source.events = stages().reduce((stream, stage) => stream.pipeThrough(stage), readable);
    return source;
  }

  test("are real TransformStreams", () => {
    for (const stage of stages()) expect(stage).toBeInstanceOf(TransformStream);
  });

  test("backpressure reaches the source", async () => {
    const source = endless();
    const reader = source.events.getReader();
    for (let i = 0; i < 10; i++) await reader.read();
    await settle();
    const { pulled } = source;
    await settle();
    expect(source.pulled).toBe(pulled);
    expect(pulled).toBeLessThan(20);
  });

  test("cancelling, and leaving a loop, reach the source", async () => {
    const [first, second] = [endless(), endless()];
    const reader = first.events.getReader();
    await reader.read();
    await reader.cancel("enough");
    for await (const _ of second.events) break;
    await expect.poll(() => first.reason).toBe("enough");
    await expect.poll(() => "reason" in second).toBe(true);
  });

  test("the source's error reaches the reader", async () => {
    const source = endless();
    const failure = new Error("connection reset");
    const consume = async () => {
      for await (const _ of source.events) source.controller.error(failure);
    };
    await expect(consume()).rejects.toBe(failure);
    expect(source.events.locked).toBe(false);
  });

  test("a user's own events pass among the bytes", async () => {
    const events = await run([{ type: "first" }, fixture("mp3"), { type: "last" }], ...stages());
    expect([events[0], events[1].type, events.at(-1)]).toEqual([{ type: "first" }, "program", { type: "last" }]);
  });

  test("text instead of bytes is refused", async () => {
    await expect(run(["text"], ...stages())).rejects.toThrow(/chunk of bytes.*string/);
  });
});
