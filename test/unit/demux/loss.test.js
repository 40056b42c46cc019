import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { framesOf } from "../../support/streams.js";
import { carried, demux, essence, FIXTURES, unitsOf, unwrapped } from "../../support/wrap.js";

/** A stream with three audio frames per PES packet, and for each frame the packets that it needs. */
async function mapped(name) {
  const { frames, wrapper } = await unwrapped(name);
  const groups = framesOf(frames, "video").map((frame) => [frame]);
  const audio = framesOf(frames, "audio");
  for (let i = 0; i < audio.length; i += 3) groups.push(audio.slice(i, i + 3));
  const needs = new Map();
  for (const group of groups.sort((a, b) => a[0].dts - b[0].dts)) {
    const first = wrapper.packets.length;
    wrapper.frame(group[0], { data: concat(group.map(carried)) });
    let at = group[0].pts === group[0].dts ? 14 : 19;
    for (const frame of group) {
      const from = first + Math.floor(at / 184);
      at += carried(frame).length;
      needs.set(frame, [from, first + Math.floor((at - 1) / 184)]);
    }
  }
  return { frames, needs, packets: wrapper.packets };
}

const harms = {
  lost: () => [],
  "marked as damaged": (packet) => packet.map((byte, i) => (i === 1 ? byte | 0x80 : i > 3 ? byte ^ 0x55 : byte)),
  "without a sync byte": (packet) => packet.with(0, 0x46),
  "cut short": (packet) => packet.subarray(0, 100),
};

const bytesOf = ({ data }) => Buffer.from(data).toString("base64");

describe.each(FIXTURES)("%s", (name) => {
  test.each(Object.keys(harms))("packets %s cost only the frames that they hit", async (harm) => {
    const { frames, needs, packets } = await mapped(name);
    const sent = new Set(frames.map(bytesOf));
    // The last packet of a PID has no successor to show its loss, and the first none to show what it continues.
    const place = fc.integer({
      min: Math.max(9, needs.get(framesOf(frames, "audio")[0])[0] + 1),
      max: packets.length - (packets.length > 40 ? 25 : 3),
    });
    const property = fc.asyncProperty(
      fc.uniqueArray(place, { minLength: 1, maxLength: Math.ceil(packets.length / 100) }),
      async (hits) => {
        // A cut packet cannot be told from a whole one when the byte where its successor should start is 0x47 by chance.
        fc.pre(harm !== "cut short" || hits.every((hit) => packets[hit + 1][88] !== 0x47));
        const result = await demux(
          concat(packets.map((packet, i) => (hits.includes(i) ? harms[harm](packet) : packet))),
        );
        const spared = frames.filter(
          (frame) => !hits.some((hit) => hit >= needs.get(frame)[0] && hit <= needs.get(frame)[1]),
        );
        expect(result.frames.filter((frame) => !sent.has(bytesOf(frame)))).toEqual([]);
        // Between two losses, an audio frame's time is an estimate.
        const comparable = (frame) =>
          hits.length > 1 && frame.track.kind === "audio" ? { ...frame, pts: 0, dts: 0 } : frame;
        const got = essence(result.frames.map(comparable));
        const wanted = essence(spared.map(comparable));
        expect(got.video).toEqual(expect.arrayContaining(wanted.video));
        expect(got.audio).toEqual(expect.arrayContaining(wanted.audio));
        expect(result.codes).not.toEqual([]);
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 40 });
  });

  test("a flipped bit in any header leaves the frames of other packets intact", async () => {
    const { frames, needs, packets } = await mapped(name);
    const audio = framesOf(frames, "audio");
    const flips = [];
    for (const frame of [framesOf(frames, "video")[25], ...audio.slice(6, 9)].filter(Boolean)) {
      const [first, last] = needs.get(frame);
      const header = Buffer.from(packets[first]).indexOf(carried(frame).subarray(0, 7));
      // Bit 8 would move the packet to the other track, whose counter it may happen to continue.
      for (let bit = 0; bit < 24; bit++) if (bit !== 8) flips.push([last, 1 + (bit >> 3), bit]);
      // A broken start code joins two pictures, and a LOAS size that happens to end on a later frame looks right.
      if (frame.track.kind === "video" || name === "latm") continue;
      for (let bit = 0; bit < 56; bit++) flips.push([first, header + (bit >> 3), bit]);
    }
    for (const [hit, at, bit] of flips) {
      const result = await demux(concat(packets.with(hit, packets[hit].with(at, packets[hit][at] ^ (1 << (bit & 7))))));
      const got = new Set(result.frames.map(bytesOf));
      const spared = frames.filter((frame) => hit < needs.get(frame)[0] || hit > needs.get(frame)[1]);
      expect(
        spared.filter((frame) => !got.has(bytesOf(frame))).map(({ pts }) => pts),
        `packet ${hit}, byte ${at}, bit ${bit & 7}`,
      ).toEqual([]);
    }
  });

  test("an audio frame that a splice cuts short does not swallow the next", async () => {
    const { frames, wrapper } = await unwrapped(name);
    const audio = framesOf(frames, "audio");
    for (const [i, frame] of audio.entries())
      wrapper.frame(frame, i === 4 ? { data: carried(frame).subarray(0, 20) } : {});
    expect(essence((await demux(wrapper.bytes)).frames)).toEqual(essence(audio.toSpliced(4, 1)));
  });
});

test("keepDamaged gives the frames that were hit, marked", async () => {
  const { frames, needs, packets } = await mapped("avc-aac");
  const hit = framesOf(frames, "video")[25];
  const result = await demux(packets.toSpliced(needs.get(hit)[0] + 1, 1), { keepDamaged: true });
  expect(new Set(result.frames.filter((frame) => frame.damaged).map((frame) => frame.track.kind))).toEqual(
    new Set(["video"]),
  );
  expect(result.frames.find((frame) => frame.damaged).pts).toBe(hit.pts);
});

test("strict turns the first diagnostic into an error", async () => {
  const { packets } = await mapped("avc-aac");
  await expect(demux(packets.toSpliced(5, 1), { strict: true })).rejects.toMatchObject({
    name: "MpegError",
    code: "continuity-error",
  });
});

test("a diagnostic has the PID and offset, once per episode", async () => {
  const { packets } = await mapped("avc-aac");
  const { seen } = await demux(packets.toSpliced(6, 1).toSpliced(4, 1));
  expect(seen.filter(({ code }) => code === "continuity-error")).toMatchObject([{ pid: 256, offset: 4 * 188 }]);
});

test("input that ends inside a packet keeps the audio frames that are whole", async () => {
  const { frames, wrapper } = await unwrapped("latm");
  const parts = frames.slice(0, 3).map(carried);
  const { bytes } = wrapper.frame(frames[0], { data: concat([...parts, new Uint8Array(400)]) });
  const payload = 14 + parts[0].length + parts[1].length + 1;
  const result = await demux(bytes.subarray(0, 376 + payload + 4 * Math.ceil(payload / 184)));
  expect(essence(result.frames)).toEqual(essence(frames.slice(0, 2)));
  expect(result.codes).toContain("truncated-input");
});

test("input that starts with a picture's last slice gives the PTS to the picture after it", async () => {
  const { frames, wrapper } = await unwrapped("avc-aac");
  const video = framesOf(frames, "video").slice(24);
  wrapper.frame(video[1], { data: concat([unitsOf(video[0].data).at(-1), video[1].data]) });
  for (const frame of video.slice(2)) wrapper.frame(frame);
  expect(essence((await demux(wrapper.bytes)).frames)).toEqual(essence(video.slice(1)));
});

test("a capture that stops between two packets of a picture marks it as unterminated", async () => {
  const { frames, needs, packets } = await mapped("avc-aac");
  const last = framesOf(frames, "video")[25];
  const marked = async (end) => (await demux(packets.slice(0, end))).frames.filter((frame) => frame.unterminated);
  expect(await marked(needs.get(last)[1])).toMatchObject([{ pts: last.pts }]);
  expect(await marked(needs.get(last)[1] + 1)).toEqual([]);
});

test("where a muxer stuffs inside PES packets, stuffing does not pass for a frame's end", async () => {
  const { frames, wrapper } = await unwrapped("avc-aac");
  const video = framesOf(frames, "video");
  let hit;
  for (const frame of video) {
    if (frame === video[25]) hit = wrapper.packets.length + 1;
    wrapper.frame(frame, { first: 100 });
  }
  expect(essence((await demux(wrapper.packets.toSpliced(hit, 1))).frames)).toEqual(essence(video.toSpliced(25, 1)));
});
