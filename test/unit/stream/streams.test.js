// The stages must behave as any TransformStream does, whichever way their output is taken.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  accessUnitSplitter,
  fmp4Mux,
  pesAssembler,
  selectTracks,
  tsDemux,
  tsMux,
  tsPacketizer,
} from "../../../src/index.ts";
import { byteStage, chain, eventStage } from "../../../src/stream/stage.ts";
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

/** Makes a megabyte at a time, as many as each input says and as many again at the end. */
function flooding(made = { count: 0 }) {
  const megabyte = new Uint8Array(1 << 20);
  return (emit) => {
    let owed = 0;
    let last = 0;
    return {
      push(count) {
        owed = last = count;
      },
      flush() {
        owed = last;
      },
      resume() {
        if (owed) emit({ index: made.count++, data: megabyte });
        return owed > 0 && --owed > 0;
      },
    };
  };
}

const forward = (emit) => ({ push: emit, flush() {} });

test.each([
  ["alone", (core) => [eventStage(core)]],
  ["between other cores", (core) => [eventStage(chain(chain(forward, core), forward))]],
  ["between other stages", (core) => [passing(), eventStage(core), passing()]],
])("a core that makes much of one event, %s, waits for a reader that pauses", async (_, stagesOf) => {
  const made = { count: 0 };
  const readable = stagesOf(flooding(made)).reduce((stream, stage) => stream.pipeThrough(stage), streamOf([50, 50]));
  let read = 0;
  for await (const { index } of readable) {
    expect(index).toBe(read++);
    if (read % 20 === 1) await new Promise((resolve) => setImmediate(resolve));
    expect(made.count - read).toBeLessThan(20);
  }
  expect(read).toBe(150);
});

test("an abort does not wait for the rest of a chunk", async () => {
  const { writable, readable } = eventStage(flooding());
  const [writer, reader] = [writable.getWriter(), readable.getReader()];
  const written = writer.write(1000);
  await reader.read();
  await writer.abort("stop");
  await written;
  await expect(reader.read()).rejects.toBe("stop");
});

test("a whole file can be written and closed before its events are read", async () => {
  const { writable, readable } = tsDemux();
  const [writer, reader] = [writable.getWriter(), readable.getReader()];
  const first = reader.read();
  await writer.write(fixture("avc-aac"));
  await writer.close();
  const events = [(await first).value];
  reader.releaseLock();
  expect([...events, ...(await collect(readable))]).toEqual(await run(fixture("avc-aac"), tsDemux()));
});

test.each([
  ["a source", (source) => source],
  ["another stage", (source) => source.pipeThrough(counting())],
])("a core that ends early is flushed, and cancels %s before it", async (_, before) => {
  let cancelled = false;
  const source = new ReadableStream({
    pull: (controller) => controller.enqueue(5),
    cancel() {
      cancelled = true;
    },
  });
  const firstThree = eventStage((emit, link) => {
    let count = 0;
    return {
      push() {
        emit(count++);
        link.ended = count === 3;
      },
      flush: () => emit("end"),
    };
  });
  expect(await collect(before(source).pipeThrough(firstThree).pipeThrough(passing()))).toEqual([0, 1, 2, "end"]);
  await expect.poll(() => cancelled).toBe(true);
});

test("a stage can be transferred whole", async () => {
  const stage = counting();
  const moved = structuredClone(stage, { transfer: [stage] });
  expect(await run([2, 3], moved)).toEqual(upTo(6));
});

test.each([fmp4Mux, tsMux, pesAssembler].map((stage) => [stage.name, stage]))(
  "bytes piped into %s are refused, as a demuxer is missing",
  async (_, stage) => {
    const message = expect.stringMatching(/demuxer .* is missing/);
    await expect(run(fixture("mp3"), stage())).rejects.toMatchObject({ code: "invalid-event", message });
  },
);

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
