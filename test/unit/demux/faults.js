// Ways to build faulty transport streams from the fixtures.
import { expect } from "vitest";
import { readPid } from "../../../src/syntax/packet.ts";
import { demux, essence, unwrapped, Wrapper } from "../../support/wrap.js";

export const pidOf = (packet) => readPid(packet, 1);

export const payloadStart = (packet) => (packet[3] & 0x20 ? 5 + packet[4] : 4);

/** A packet that is marked as scrambled, and unless it stays `clear` has an unreadable payload. */
export function scrambled(packet, clear = false) {
  const start = payloadStart(packet);
  return packet.map((byte, i) => (i === 3 ? byte | 0x80 : i < start || clear ? byte : byte ^ (i * 37 + 1)));
}

/** A fixture's frames in a wrapper whose tables list `streams`, and come again before every tenth frame. */
export async function wrapped(name, { streams = (tracks) => tracks, tables, frame: each } = {}) {
  const { frames, tracks } = await unwrapped(name);
  const wrapper = new Wrapper();
  for (const [index, frame] of frames.entries()) {
    if (index % 10 === 0) (tables ?? (() => wrapper.tables(streams(tracks))))(wrapper, tracks, index);
    (each ?? (() => wrapper.frame(frame)))(wrapper, frame, index);
  }
  return { frames, tracks, packets: wrapper.packets };
}

/** Expects these frames and diagnostic codes, and that `strict` fails with the first of the codes. */
export async function expectRecovered(input, frames, codes, options) {
  const result = await demux(input, options);
  expect(essence(result.frames)).toEqual(essence(frames));
  expect([...new Set(result.codes)]).toEqual(codes);
  const failure = await demux(input, { ...options, strict: true }).catch((error) => error);
  expect(failure.code).toBe(codes[0]);
  return result;
}
