// Run by memory.js, bundled.
import { readFileSync } from "node:fs";
import { fmp4Mux, tsDemux, tsMux, tsVerify } from "mpegts-streams";
import { concat } from "../src/bytes/bytes.ts";
import { writePat } from "../src/syntax/program-tables.ts";
import { streamOf } from "../test/support/streams.js";
import { section, Wrapper } from "../test/support/wrap.js";
import { chunksOf, drain } from "./feed.js";

const [measure, name, path] = process.argv.slice(2);
const bytes = path && new Uint8Array(readFileSync(path));
const stages = { demux: [tsDemux], transmux: [tsDemux, fmp4Mux], remux: [tsDemux, tsMux], verify: [tsVerify] }[name];
const through = (readable) =>
  drain(
    stages.reduce((stream, stage) => stream.pipeThrough(stage()), readable),
    () => 1,
  );

/** The heap and buffers that are in use, in MB. */
function live() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

const range = (count) => Array.from({ length: count }, (_, i) => i);
const packets = (write) => write(new Wrapper()).bytes;
const video = [{ pid: 0x100, streamType: 0x1b }];
const filler = new Uint8Array(184 * 352).fill(0x55);
const slice = Uint8Array.of(0, 0, 0, 1, 0x65, 0x88, 0x80);

/** Each gives its start, and then a chunk to repeat. */
const endless = {
  "a PES packet": () => [
    packets((wrapper) => wrapper.tables(video).pes(0x100, slice, { streamId: 0xe0, pts: 0 })),
    packets((wrapper) =>
      range(353).reduce((to) => to.packet(0x100, { payload: filler.subarray(0, 184) }), wrapper),
    ).subarray(188),
  ],
  "a NAL unit": () => [
    packets((wrapper) => wrapper.tables(video).pes(0x100, slice, { streamId: 0xe0, pts: 0 })),
    packets((wrapper) =>
      wrapper.packet(0x100, { payload: slice }).pes(0x100, filler.subarray(9), { streamId: 0xe0 }),
    ).subarray(188),
  ],
  "8,000 PIDs": () => [
    packets((wrapper) => {
      wrapper.pat(range(40).map((i) => ({ number: i + 1, pid: 0x20 })));
      for (const i of range(40))
        wrapper.pmt(
          range(200).map((j) => ({ pid: 0x21 + 200 * i + j, streamType: 0x1b })),
          { number: i + 1, pid: 0x20 },
        );
      return wrapper;
    }),
    new Uint8Array(0),
  ],
  "5,000 programs": () => [
    packets((wrapper) => {
      for (const part of range(20)) {
        const entries = range(250).map((i) => ({ number: 1 + 250 * part + i, pid: 0x20 + 250 * part + i }));
        wrapper.sections(0, section(0, 1, writePat(entries), { sectionNumber: part, lastSectionNumber: 19 }));
      }
      return wrapper;
    }),
    new Uint8Array(0),
  ],
  "no PMT": () => [
    packets((wrapper) => wrapper.pat()),
    packets((wrapper) => wrapper.pes(0x100, filler.subarray(9), { streamId: 0xe0 })),
  ],
};

const measures = {
  async flat() {
    const base = live();
    const readings = [];
    function* chunks() {
      for (let loop = 1; loop * bytes.length < 10e9 + bytes.length; loop++) {
        yield* chunksOf(bytes, 65536);
        if (loop % 20 === 0) readings.push(live() - base);
      }
    }
    await through(streamOf(chunks()));
    return `${readings[0].toFixed(1)} MB after 1 GB, ${readings.at(-1).toFixed(1)} MB at the end, ${Math.max(...readings).toFixed(1)} MB at most`;
  },

  async growth() {
    const small = bytes.subarray(0, 188 * 100_000);
    const large = concat(range(10).map(() => small));
    const time = async (input, size) => {
      let best = Infinity;
      for (const _ of range(4)) {
        const start = performance.now();
        await through(streamOf(chunksOf(input, size)));
        best = Math.min(best, performance.now() - start);
      }
      return best;
    };
    const ratio = async (size) => ((await time(large, size)) / (await time(small, size))).toFixed(1);
    return `${await ratio(65536)} x in 64 KiB chunks, ${await ratio(large.length)} x as one chunk`;
  },

  async paused() {
    async function cost(size) {
      const base = live();
      const reader = stages
        .reduce((stream, stage) => stream.pipeThrough(stage()), streamOf(chunksOf(bytes, size)))
        .getReader();
      await reader.read();
      await new Promise((resolve) => setTimeout(resolve, 1000));
      const held = live() - base;
      const start = process.cpuUsage();
      while (!(await reader.read()).done);
      const { user, system } = process.cpuUsage(start);
      return `${held.toFixed(1)} MB and ${((user + system) / 1000).toFixed(0)} ms`;
    }
    return `${await cost(65536)} in 64 KiB chunks, ${await cost(bytes.length)} as one chunk`;
  },

  async concurrent() {
    const base = live();
    const sources = [];
    for (const _ of range(1000)) through(new ReadableStream({ start: (controller) => void sources.push(controller) }));
    let most = 0;
    for (const [i, chunk] of [...chunksOf(bytes.subarray(0, 1e6), 13160)].entries()) {
      for (const source of sources) source.enqueue(chunk);
      await new Promise((resolve) => setTimeout(resolve));
      if (i % 7 === 6) most = Math.max(most, live() - base);
    }
    return `${most.toFixed(0)} kB at most`;
  },

  async endless() {
    const [head, repeated] = endless[name]();
    let sent = head.length;
    function* chunks() {
      yield head;
      for (; repeated.length && sent < 1e9; sent += repeated.length) yield repeated;
    }
    const start = performance.now();
    const error = await drain(streamOf(chunks()).pipeThrough(tsDemux({ strict: true })), () => 1).catch(
      (thrown) => thrown,
    );
    return `${error.code} after ${(sent / 1e6).toFixed(2)} MB and ${(performance.now() - start).toFixed(0)} ms`;
  },
};

console.log(await measures[measure]());
