import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import * as polyfill from "web-streams-polyfill";
import { concat } from "../../../src/bytes/bytes.ts";
import * as library from "../../../src/index.ts";
import { collect, cut, listening, run, streamOf } from "../../support/streams.js";
import { essence, FIXTURES, fixture } from "../../support/wrap.js";

afterEach(() => vi.unstubAllGlobals());

const flatten = (value) =>
  JSON.stringify(value, (_, part) => (part instanceof Uint8Array ? Buffer.from(part).toString("base64") : part));

async function fused(chunks, { tsDemux } = library) {
  const { options, seen } = listening();
  const events = await run(chunks, tsDemux(options)).catch((error) => error.code);
  return flatten([events, seen]);
}

/** A fixture with bytes changed, removed and inserted. */
const damaged = fc
  .tuple(
    fc.constantFrom(...FIXTURES),
    fc.array(fc.tuple(fc.nat(), fc.nat(300), fc.uint8Array({ maxLength: 200 })), { maxLength: 8 }),
  )
  .map(([name, edits]) =>
    edits.reduce((bytes, [place, removed, added]) => {
      const at = place % bytes.length;
      return concat([
        bytes.subarray(0, at),
        added.map((byte) => (byte % 5 ? byte : 0x47)),
        bytes.subarray(at + removed),
      ]);
    }, fixture(name)),
  );

describe.each(FIXTURES)("%s gives the same events", (name) => {
  const bytes = fixture(name);

  test.each([1, 7, 187, 188, 189, 1316])("in chunks of %i bytes", async (size) => {
    expect(await fused(cut(bytes, size))).toBe(await fused([bytes]));
  });

  test("composed by hand, also with a structured clone between the stages", async () => {
    const cloning = () =>
      new TransformStream({ transform: (event, controller) => controller.enqueue(structuredClone(event)) });
    const expected = await run(bytes, library.tsDemux());
    const { tsPacketizer, pesAssembler, accessUnitSplitter } = library;
    expect(await run(cut(bytes, 1000), tsPacketizer(), pesAssembler(), accessUnitSplitter())).toEqual(expected);
    expect(
      await run(bytes, tsPacketizer(), cloning(), pesAssembler(), cloning(), accessUnitSplitter(), cloning()),
    ).toEqual(expected);
  });

  test("where WebAssembly is refused", async () => {
    const expected = await fused([bytes]);
    const refuse = vi.fn(function Module() {
      throw new Error("refused");
    });
    vi.stubGlobal("WebAssembly", { Module: refuse });
    vi.resetModules();
    expect(await fused(cut(bytes, 5000), await import("../../../src/demux/ts/ts-demux.ts"))).toBe(expected);
    expect(refuse).toHaveBeenCalledOnce();
  });

  test("on web-streams-polyfill", async () => {
    const expected = await fused([bytes]);
    vi.stubGlobal("ReadableStream", polyfill.ReadableStream);
    vi.stubGlobal("TransformStream", polyfill.TransformStream);
    expect(library.tsDemux()).toBeInstanceOf(polyfill.TransformStream);
    expect(await fused(cut(bytes, 5000))).toBe(expected);
  });

  test("from a source that reuses one Buffer", async () => {
    const { readable, writable } = library.tsDemux();
    const events = collect(readable);
    const writer = writable.getWriter();
    const buffer = Buffer.alloc(1000);
    for (const chunk of cut(bytes, 1000)) {
      buffer.set(chunk);
      await writer.write(buffer.subarray(0, chunk.length));
    }
    await writer.close();
    expect(await events).toEqual(await run([bytes.buffer], library.tsDemux()));
  });
});

test("damaged input gives the same events and diagnostics however it is cut", async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 1500 }), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(damaged, sizes, async (bytes, size) => {
    expect(await fused(cut(bytes, size))).toBe(await fused([bytes]));
  });
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

test("pipelines that run at once share the kernel and do not mix", async () => {
  const alone = [];
  for (const name of FIXTURES) alone.push(await fused([fixture(name)]));
  expect(await Promise.all(FIXTURES.map((name) => fused(cut(fixture(name), 400))))).toEqual(alone);
});

test("a frame's buffer holds no more than its PES packet", async () => {
  const { tsPacketizer, pesAssembler, tsDemux } = library;
  const largest = Math.max(
    ...(await run(fixture("avc-aac"), tsPacketizer(), pesAssembler())).map(({ data }) => data?.length ?? 0),
  );
  for (const { data, track } of await run(fixture("avc-aac"), tsDemux())) {
    if (data) expect(data.buffer.byteLength).toBeLessThanOrEqual(track.kind === "video" ? data.length : largest);
  }
});

test("the splitter reads the bytes that a user's stage left, and passes on what it does not know", async () => {
  const { tsPacketizer, pesAssembler, accessUnitSplitter } = library;
  const events = await run(fixture("avc-aac"), tsPacketizer(), pesAssembler());
  const own = { type: "mine" };
  const video = events.filter(({ pid }) => pid === 256);
  const joined = { ...video[0], data: concat(video.slice(0, 3).map(({ data }) => data)) };
  const output = await collect(
    streamOf([own, events[0], joined]).pipeThrough(pesAssembler()).pipeThrough(accessUnitSplitter()),
  );
  expect(output.map(({ type }) => type)).toEqual(["mine", "program", "track", "frame", "frame", "frame"]);
});

test("PES packets that a user's stage cuts in two give the same frames", async () => {
  const { tsPacketizer, pesAssembler, accessUnitSplitter } = library;
  const events = await run(fixture("avc-aac"), tsPacketizer(), pesAssembler());
  const halves = ({ data, ...pes }) => [
    { ...pes, data: data.subarray(0, data.length >> 1) },
    { ...pes, pts: undefined, dts: undefined, data: data.subarray(data.length >> 1) },
  ];
  const recut = await run(
    events.flatMap((event) => (event.type === "pes" ? halves(event) : event)),
    accessUnitSplitter(),
  );
  expect(essence(recut)).toEqual(essence(await run(events, accessUnitSplitter())));
});
