// The cases of bench/hls.js. The arguments are a case and the sample's path.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { openLive, tsDemux } from "mpegts-streams";
import { hlsMux, openHls } from "../src/hls/index.ts";

const [name, path] = process.argv.slice(2);
const sample = new Uint8Array(readFileSync(path));
const HOUR = 3600;
const LOOP_TICKS = 6 * 90_000;

/** The frames of the six-second sample over and over, on one clock. */
async function* looped() {
  const frames = [];
  for await (const event of new Response(sample).body.pipeThrough(tsDemux()))
    if (event.type === "frame") frames.push(event);
  frames.sort((a, b) => a.dts - b.dts);
  const start = frames.find(({ track }) => track.kind === "audio").pts;
  const once = frames.filter(
    ({ track, pts, duration }) => track.kind === "video" || pts + duration <= start + LOOP_TICKS,
  );
  for (let shift = 0; ; shift += LOOP_TICKS) {
    for (const frame of once) yield { ...frame, pts: frame.pts + shift, dts: frame.dts + shift };
  }
}

/** Short waits end at once, and the clock leaps by as much. The timeouts of requests are longer, and stay real. */
function fastForward() {
  const { setTimeout } = globalThis;
  let now = 0;
  performance.now = () => now;
  globalThis.setTimeout = (action, ms) => {
    if (ms < 5000) now += ms;
    return setTimeout(action, ms < 5000 ? 0 : ms);
  };
}

/** Prints the live memory after 10, 30 and 60 minutes of frames. */
async function watch(events) {
  const figures = [];
  let seconds = 0;
  for await (const { type, track, duration } of events) {
    if (type === "frame" && track.kind === "audio") seconds += duration / 90_000;
    if (seconds < [600, 1800, HOUR][figures.length]) continue;
    for (let round = 0; round < 3; round++) await sleep(10).then(() => gc());
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    if (figures.push(`${((heapUsed + arrayBuffers) / 1e6).toFixed(1)} MB`) === 3) break;
  }
  console.log(figures.join(", "));
}

const cases = {
  /** Each reload finds one more segment from `hlsMux`. */
  async playlist() {
    fastForward();
    const outputs = ReadableStream.from(looped())
      .pipeThrough(hlsMux({ segmentDuration: 2, live: true }))
      .getReader();
    const files = new Map();
    async function fetch(url) {
      const wanted = url.split("/").at(-1);
      for (let more = wanted === "index.m3u8"; more; ) {
        const { type, name, data } = (await outputs.read()).value;
        if (type === "file") files.set(name, data);
        else files.delete(name);
        more = name !== wanted;
      }
      return new Response(files.get(wanted));
    }
    await watch(
      (await openHls("https://hls.test/index.m3u8", { fetch, signal: new AbortController().signal })).events(),
    );
  },

  /** The connection ends every six seconds. */
  async reconnecting() {
    fastForward();
    const options = { fetch: async () => new Response(sample), signal: new AbortController().signal };
    await watch(openLive("https://live.test/", options).pipeThrough(tsDemux()));
  },

  /** Serves a playlist in real time, and prints its port and the time at which the first picture was fed. */
  async serve() {
    const files = new Map();
    const server = createServer(({ url }, response) =>
      response.writeHead(files.has(url) ? 200 : 404, { "Access-Control-Allow-Origin": "*" }).end(files.get(url)),
    );
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    const began = Date.now();
    console.log(JSON.stringify({ port: server.address().port, began }));
    async function* paced() {
      let first;
      for await (const frame of looped()) {
        first ??= frame.dts;
        await sleep(Math.max(0, began + (frame.dts - first) / 90 - Date.now()));
        yield frame;
      }
    }
    const outputs = ReadableStream.from(paced()).pipeThrough(hlsMux({ segmentDuration: 2, window: 30 }));
    for await (const { name, data } of outputs) files.set(`/${name}`, data);
  },

  /** How far the input has gone past a segment's end when the playlist names that segment. */
  async delay() {
    for (const options of [{}, { lowDelay: true }]) {
      const { readable, writable } = hlsMux({ ...options, segmentDuration: 2, live: true });
      const writer = writable.getWriter();
      const delays = [];
      let [first, latest] = [];
      readable.pipeTo(
        new WritableStream({
          write({ type, name }) {
            if (type === "file" && name === "index.m3u8")
              delays.push((latest - first) / 90_000 - 2 * (delays.length + 1));
          },
        }),
      );
      for await (const frame of looped()) {
        if (frame.track.kind === "video") [first, latest] = [first ?? frame.dts, frame.dts];
        await writer.write(frame);
        await new Promise(setImmediate);
        if (delays.length >= 9) break;
      }
      console.log(`${JSON.stringify(options)}: at most ${Math.max(...delays).toFixed(2)} s`);
    }
  },
};
await cases[name]();
