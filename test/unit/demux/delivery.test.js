// When frames come out, and what users may do with their buffers.
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/index.ts";
import { cut, framesOf, streamOf } from "../../support/streams.js";
import { demux, essence, fixture, unwrapped, Wrapper } from "../../support/wrap.js";
import { wrapped } from "./faults.js";

const SECOND = 90_000;

/** The frames that come out of these packets while the input stays open. */
async function arrived(packets) {
  const { readable, writable } = tsDemux();
  const events = [];
  const reading = readable.pipeTo(new WritableStream({ write: (event) => void events.push(event) }));
  const writer = writable.getWriter();
  await writer.write(concat(packets));
  await new Promise((resolve) => setTimeout(resolve));
  await Promise.all([writer.abort(), reading.catch(() => {})]);
  return framesOf(events);
}

test("with no tables, frames come out after about a second of stream", async () => {
  const { frames, packets } = await wrapped("avc-aac", { tables() {} });
  const out = await arrived(packets.slice(0, packets.length * 0.7));
  expect(out.length).toBeGreaterThan(frames.length / 2);
});

describe.each(["avc-aac", "hevc-aac", "mpeg2-mp2"])("slow %s", (name) => {
  const lengths = [
    ["no length", () => 1e6],
    ["its length", (data) => data.length],
  ];

  test.each(lengths)("whose packets state %s comes out on arrival, once its pace is known", async (_, length) => {
    const [slide] = framesOf((await unwrapped(name)).frames, "video");
    const wrapper = new Wrapper().tables([slide.track]);
    const counts = [];
    for (let i = 0; i < 5; i++) {
      wrapper.frame(slide, { pts: i * 15 * SECOND, dts: undefined, length: length(slide.data) });
      counts.push((await arrived(wrapper.packets)).length);
    }
    expect(counts).toEqual([0, 1, 3, 4, 5]);
    const { frames, codes } = await demux(wrapper.bytes);
    expect(frames.map(({ dts }) => dts / SECOND)).toEqual([0, 15, 30, 45, 60]);
    expect(codes).toEqual([]);
  });

  test.each(lengths)("whose packets state %s comes out once the audio or the PCR runs on", async (_, length) => {
    const { frames, tracks } = await unwrapped(name);
    const [slide] = framesOf(frames, "video");
    const start = () => new Wrapper().tables(tracks).frame(slide, { dts: undefined, length: length(slide.data) });
    const withAudio = start();
    for (const frame of framesOf(frames, "audio")) if (frame.pts < slide.pts + SECOND / 2) withAudio.frame(frame);
    const withPcr = start();
    for (let i = 0; i < 5; i++) withPcr.packet(256, { adaptationField: { pcr: i * 9000 * 300 } });
    for (const { packets } of [withAudio, withPcr])
      expect(framesOf(await arrived(packets), "video")).toMatchObject([{ pts: slide.pts, data: slide.data }]);
  });
});

test("the last picture before a pause comes out once the PCR runs on", async () => {
  const { frames, wrapper } = await unwrapped("avc-aac");
  for (const frame of frames) wrapper.frame(frame);
  expect(framesOf(await arrived(wrapper.packets), "video")).toHaveLength(49);
  for (let i = 0; i < 8; i++) wrapper.packet(256, { adaptationField: { pcr: i * 9000 * 300 } });
  expect(essence(await arrived(wrapper.packets))).toEqual(essence(frames));
});

test("each track's first frame after a long pause is marked as that, and as no jump", async () => {
  const { frames, wrapper } = await unwrapped("avc-aac");
  for (const frame of frames) wrapper.frame(frame);
  for (let i = 0; i <= 40; i++) wrapper.packet(256, { adaptationField: { pcr: i * 45_000 * 300 } });
  for (const frame of frames) wrapper.frame(frame, { shift: 22 * SECOND });
  const marked = (await demux(wrapper.bytes)).frames.filter((frame) => frame.afterPause || frame.discontinuity);
  expect(marked).toMatchObject(Array(2).fill({ afterPause: true, discontinuity: false }));
});

test.each(["avc-aac", "mpeg2-mp2", "eac3"])("transferable frames of %s survive each other's transfer", async (name) => {
  const bytes = fixture(name);
  const received = [];
  for await (const event of streamOf(cut(bytes, 500)).pipeThrough(tsDemux({ transferable: true })))
    received.push(structuredClone(event, { transfer: event.type === "frame" ? [event.data.buffer] : [] }));
  expect(essence(received)).toEqual(essence((await demux(bytes)).frames));
});
