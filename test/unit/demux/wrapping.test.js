// The same frames must come out however they are wrapped, for every codec.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/index.ts";
import { cut, framesOf, ofType } from "../../support/streams.js";
import {
  carried,
  demux,
  essence,
  FIXTURES,
  fixture,
  NO_TIMES,
  PMT_PID,
  section,
  unitsOf,
  unwrapped,
  Wrapper,
} from "../../support/wrap.js";

const WRAP = 2 ** 33;

/** Ways of changing a finished list of packets, with the diagnostics that each may cause. */
const packetFaults = {
  "192-byte packets": [(packets) => packets.flatMap((packet, i) => [[0x47, 0x47, i >> 8, i], packet])],
  "204-byte packets": [(packets) => packets.flatMap((packet) => [packet, Array(16).fill(0x47)])],
  "duplicate packets": [(packets) => packets.flatMap((packet, i) => (i % 3 ? [packet] : [packet, packet]))],
  "null packets": [(packets) => packets.flatMap((packet) => [packet, [0x47, 0x1f, 0xff, 0x10], Array(184).fill(255)])],
  "late tables": [(packets) => [...packets.slice(2, 20), packets[1], packets[0], ...packets.slice(20)]],
  "a frozen counter": [(packets) => packets.map((packet) => packet.with(3, packet[3] & 0xf0)), "frozen-counter"],
  "junk before sync": [
    (packets) => [Array.from({ length: 999 }, (_, i) => (i % 7 ? i : 0x47)), ...packets],
    "sync-lost",
  ],
  "junk between packets": [
    (packets) => packets.flatMap((packet, i) => (i % 9 > 6 ? [[1, 0x47, 2, 3, 4], packet] : [packet])),
    "sync-lost",
  ],
};

function groupsOf(frames, size) {
  const tracks = [framesOf(frames, "video"), framesOf(frames, "audio")];
  const groups = tracks.flatMap((all) => all.flatMap((_, i) => (i % size ? [] : [all.slice(i, i + size)])));
  return groups.sort((a, b) => a[0].dts - b[0].dts);
}

/** Ways of putting frames into PES packets. */
const pesFaults = {
  "several frames per PES packet": [
    (wrapper, frames) => {
      for (const group of groupsOf(frames, 4)) wrapper.frame(group[0], { data: concat(group.map(carried)) });
    },
  ],
  "frames over several PES packets": [
    (wrapper, frames) => {
      for (const frame of frames) {
        for (const [i, data] of [...cut(carried(frame), [5, 1, 60])].entries())
          wrapper.frame(frame, { data, ...(i && NO_TIMES) });
      }
    },
  ],
  "a PTS repeated on each part of a frame": [
    (wrapper, frames) => {
      for (const frame of frames) for (const data of cut(carried(frame), 70)) wrapper.frame(frame, { data });
    },
  ],
  "PES headers split over packets": [
    (wrapper, frames) => {
      for (const [i, frame] of frames.entries()) wrapper.frame(frame, { first: 1 + (i % 18) });
    },
  ],
  "a stated length that is too short": [
    (wrapper, frames) => {
      for (const frame of frames) wrapper.frame(frame, { length: frame.data.length >> 1 });
    },
    "pes-length",
  ],
  "a stated length that is too long": [
    (wrapper, frames) => {
      for (const frame of frames) wrapper.frame(frame, { length: carried(frame).length + 5 });
    },
    "pes-length",
  ],
  "junk between audio frames": [
    (wrapper, frames) => {
      const junk = [0x12, 0xff, 0xf1, 0x0b, 0x77, 0x56, 0, 0x7f, 0x33];
      for (const group of groupsOf(frames, 3)) {
        const parts = group.flatMap((frame, i) =>
          i === 1 && frame.track.kind === "audio" ? [junk, carried(frame)] : [carried(frame)],
        );
        wrapper.frame(group[0], { data: concat(parts) });
      }
    },
    "junk-skipped",
  ],
  "another table on the PMT's PID": [
    (wrapper, frames) => {
      for (const frame of frames) wrapper.sections(PMT_PID, section(0xc0, 1, new Uint8Array(300))).frame(frame);
    },
  ],
};

describe.each(FIXTURES)("%s", (name) => {
  async function expectSame(bytes, frames, code) {
    const result = await demux(bytes);
    expect(essence(result.frames)).toEqual(essence(frames));
    expect([...new Set(result.codes)]).toEqual(code ? [code] : []);
    return result.frames;
  }

  test.each(Object.keys(packetFaults))("%s", async (fault) => {
    const [change, code] = packetFaults[fault];
    const { frames, wrapper } = await unwrapped(name);
    for (const frame of frames) wrapper.frame(frame);
    await expectSame(concat(change(wrapper.packets)), frames, code);
  });

  test.each(Object.keys(pesFaults))("%s", async (fault) => {
    const [write, code] = pesFaults[fault];
    const { frames, wrapper } = await unwrapped(name);
    write(wrapper, frames);
    const result = await expectSame(wrapper.bytes, frames, code);
    expect(result.filter((frame) => frame.unterminated)).toEqual([]);
  });

  test("PES packets cut anywhere", async () => {
    const { frames, tracks } = await unwrapped(name);
    const property = fc.asyncProperty(fc.array(fc.integer({ min: 8, max: 900 }), { minLength: 1 }), async (sizes) => {
      for (const track of tracks) {
        const own = frames.filter((frame) => frame.track.id === track.id);
        const wrapper = new Wrapper().tables([track]);
        // An MPEG picture's time goes with its picture start code; all others' with their first byte.
        const pictureStart = (data) =>
          track.codec === "mpeg2video" ? Buffer.from(data).indexOf(Buffer.of(0, 0, 1, 0)) : 0;
        let end = 0;
        const starts = own.map((frame) => {
          const start = end + pictureStart(frame.data);
          end += carried(frame).length;
          return [start, frame];
        });
        let at = 0;
        for (const data of cut(concat(own.map(carried)), sizes)) {
          const frame = starts.find(([start]) => start >= at && start < at + data.length)?.[1];
          wrapper.frame(frame ?? own[0], { data, ...(!frame && NO_TIMES) });
          at += data.length;
        }
        await expectSame(wrapper.bytes, own);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test("the clock wraps", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const shift = WRAP - frames[frames.length >> 1].pts;
    for (const frame of frames) wrapper.frame(frame, { shift });
    const result = await demux(wrapper.bytes);
    expect(essence(result.frames, shift)).toEqual(essence(frames));
    expect(result.frames.some((frame) => frame.discontinuity)).toBe(false);
  });

  test("a new PMT moves the tracks, which keep their ids", async () => {
    const { frames, tracks, wrapper } = await unwrapped(name);
    const half = frames.length >> 1;
    for (const frame of frames.slice(0, half)) wrapper.frame(frame);
    wrapper.pmt(tracks.map((track) => ({ ...track, pid: track.pid + 16 })).reverse());
    for (const frame of frames.slice(half)) wrapper.frame(frame, { pid: frame.track.pid + 16 });
    const result = await demux(wrapper.bytes);
    expect(essence(result.frames)).toEqual(essence(frames));
    const announced = ofType(result.events, "track").map(({ track }) => track);
    expect(new Set(announced.map(({ id }) => id)).size).toBe(tracks.length);
    expect(new Set(announced.map(({ pid }) => pid)).size).toBe(tracks.length * 2);
  });

  test.each([0x03, 0x0f, 0x11, 0x81])("audio under stream type %i", async (streamType) => {
    const frames = framesOf((await unwrapped(name)).frames, "audio");
    const wrapper = new Wrapper().tables([{ ...frames[0].track, streamType }]);
    for (const frame of frames) wrapper.frame(frame);
    const result = await demux(wrapper.bytes);
    expect(essence(result.frames)).toEqual(essence(frames));
    expect(result.frames[0].track.codec).toBe(frames[0].track.codec);
  });

  test("joined segments that each count from 0", async () => {
    const result = await demux(concat([fixture(name), fixture(name)]));
    const once = essence((await demux(fixture(name))).frames);
    expect(essence(result.frames)).toEqual({
      video: [...once.video, ...once.video],
      audio: [...once.audio, ...once.audio],
    });
    expect(result.codes).toEqual(["time-jump"]);
  });
});

describe.each([
  ["avc-aac", (unit) => unit[unit.indexOf(1) + 1] & 31, 9],
  ["hevc-aac", (unit) => unit[unit.indexOf(1) + 1] >> 1, 35],
])("NAL units of %s", (name, typeOf, delimiter) => {
  const arrangements = {
    "no delimiters": (units) => units.filter((unit) => typeOf(unit) !== delimiter),
    "parameter sets before the delimiter": (units) =>
      units.length > 3 ? [units[1], units[2], units[0], ...units.slice(3)] : units,
    "zeros between units": (units) => units.map((unit) => concat([unit, [0, 0, 0]])),
    "a delimiter before every unit": (units) => units.slice(1).flatMap((unit) => [units[0], unit]),
  };
  const packings = {
    "a PES packet per frame": (wrapper, frame, units) => wrapper.frame(frame, { data: concat(units) }),
    "a stamped PES packet per unit": (wrapper, frame, units) => units.map((data) => wrapper.frame(frame, { data })),
    "only the first packet stamped": (wrapper, frame, units) =>
      units.map((data, i) => wrapper.frame(frame, { data, ...(i && NO_TIMES) })),
  };
  const cases = Object.keys(arrangements).flatMap((a) => Object.keys(packings).map((b) => [a, b]));

  test.each(cases)("%s, %s", async (arrangement, packing) => {
    const { frames, wrapper } = await unwrapped(name);
    const video = framesOf(frames, "video");
    const arranged = video.map((frame) => arrangements[arrangement](unitsOf(frame.data)));
    for (const [i, frame] of video.entries()) packings[packing](wrapper, frame, arranged[i]);
    // A zero before a start code may count to either frame.
    const trimmed = (frame, data = frame.data) => ({
      ...frame,
      data: data.subarray(data.indexOf(1), data.findLastIndex(Boolean) + 1),
    });
    const result = await demux(wrapper.bytes);
    expect(essence(result.frames.map((frame) => trimmed(frame)))).toEqual(
      essence(video.map((frame, i) => trimmed(frame, concat(arranged[i])))),
    );
  });

  test("frames ahead of the first parameter sets come out, and the size follows", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const video = framesOf(frames, "video").slice(3);
    for (const frame of video) wrapper.frame(frame);
    const result = await demux(wrapper.bytes);
    expect(essence(result.frames)).toEqual(essence(video));
    expect(ofType(result.events, "track").map(({ track }) => track.width)).toEqual([undefined, 128]);
  });

  test("reordered frames with no DTS get rising ones that are never late", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const video = framesOf(frames, "video");
    for (const frame of video) wrapper.frame(frame, { dts: undefined });
    expect(essence((await demux(wrapper.bytes)).frames)).toEqual(essence(video));
  });

  test("only the first frame has timestamps", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const video = framesOf(frames, "video");
    for (const [i, frame] of video.entries()) wrapper.frame(frame, i ? NO_TIMES : {});
    expect(essence((await demux(wrapper.bytes)).frames)).toEqual(essence(video));
  });

  test("a picture comes out with the first packet of the next", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const [first, second] = framesOf(frames, "video");
    const count = wrapper.frame(first).packets.length + 1;
    const { readable, writable } = tsDemux();
    void writable.getWriter().write(concat(wrapper.frame(second).packets.slice(0, count)));
    const reader = readable.getReader();
    const events = await Promise.all([reader.read(), reader.read(), reader.read()]);
    expect(events[2].value).toEqual(first);
  });

  test("video on the SDT's PID", async () => {
    const video = framesOf((await unwrapped(name)).frames, "video");
    const wrapper = new Wrapper().tables([{ ...video[0].track, pid: 0x11 }]);
    for (const frame of video) wrapper.frame(frame, { pid: 0x11 });
    expect(essence((await demux(wrapper.bytes, { serviceInformation: true })).frames)).toEqual(essence(video));
  });
});
