// Small inputs built for the muxers, and a reader of their output that shares no code with the library.
import { concat } from "../../../src/bytes/bytes.ts";
import { tsDemux } from "../../../src/demux/index.ts";
import { tsMux } from "../../../src/mux/index.ts";
import { framesOf, listening, run, toHex } from "../../support/streams.js";
import { avcUnit } from "../verify/video.js";

export const SECOND = 90_000;
export const WRAP = 2 ** 33;
export const VIDEO = { id: 1, kind: "video", codec: "avc" };
export const AUDIO = { id: 2, kind: "audio", codec: "aac", sampleRate: 48000, channels: 2 };

/** 25 AVC frames a second, with a key frame every `gop`. `size` is a number, or a function of the frame's index. */
export function video(seconds, { start = SECOND, gop = 25, size = 500, sps = {}, track = VIDEO } = {}) {
  return Array.from({ length: Math.round(seconds * 25) }, (_, i) => {
    const data = avcUnit({
      sps: i % gop ? undefined : sps,
      number: i % gop || i / gop,
      size: size.call?.(0, i) ?? size,
    });
    return { type: "frame", track, pts: start + i * 3600, dts: start + i * 3600, data };
  });
}

/** Raw AAC frames at 48 kHz. */
export function audio(seconds, { start = SECOND, size = 300, track = AUDIO } = {}) {
  return Array.from({ length: Math.round((seconds * SECOND) / 1920) }, (_, i) => {
    return { type: "frame", track, pts: start + i * 1920, data: new Uint8Array(size).fill(0x21 + (i % 64)) };
  });
}

export const interleave = (...tracks) => tracks.flat().sort((a, b) => (a.dts ?? a.pts) - (b.dts ?? b.pts));

export const media = (seconds, options) =>
  interleave(video(seconds, options), audio(seconds, { start: options?.start }));

export async function mux(events, settings, stage = tsMux) {
  const { options, codes, seen } = listening(settings);
  const chunks = await run(events, stage(options));
  return { chunks, bytes: concat(chunks), codes: codes(), seen };
}

export const demux = (bytes, options) => run(bytes, tsDemux({ strict: true, ...options }));

/** The times of the frames of one kind, as carried. */
export const times = (events, kind) =>
  framesOf(events, kind).map(({ pts, dts = pts }) => [pts, dts].map((time) => ((time % WRAP) + WRAP) % WRAP));

export const payloads = (events, kind) => framesOf(events, kind).map(({ data }) => toHex(data));

/** The fields of each packet (H.222.0 Tables 2-2 and 2-6). `pcr` is in 27 MHz ticks. */
export function packetsOf(bytes) {
  return Array.from({ length: bytes.length / 188 }, (_, index) => {
    const packet = Buffer.from(bytes.buffer, bytes.byteOffset + index * 188, 188);
    const fieldSize = packet[3] & 0x20 ? packet[4] + 1 : 0;
    const flags = fieldSize > 1 ? packet[5] : 0;
    return {
      index,
      pid: packet.readUInt16BE(1) & 0x1fff,
      unitStart: (packet[1] & 0x40) > 0,
      discontinuity: (flags & 0x80) > 0,
      randomAccess: (flags & 0x40) > 0,
      priority: (flags & 0x20) > 0,
      pcr: flags & 0x10 ? Math.floor(packet.readUIntBE(6, 5) / 128) * 300 + (packet.readUInt16BE(10) & 511) : undefined,
      field: packet.subarray(4, 4 + fieldSize),
      payload: packet.subarray(4 + fieldSize),
    };
  });
}

export const pcrsOf = (bytes) => packetsOf(bytes).filter(({ pcr }) => pcr !== undefined);

/** Feeds the events one by one. Gives, for each, how many bytes had come out once it was in. */
export async function progress(events, stage) {
  const sizes = [];
  const chunks = [];
  const size = () => chunks.reduce((sum, length) => sum + length, 0);
  const done = stage.readable.pipeTo(new WritableStream({ write: (chunk) => void chunks.push(chunk.length) }));
  const writer = stage.writable.getWriter();
  for (const event of events) {
    await writer.write(event);
    await new Promise((resolve) => setImmediate(resolve));
    sizes.push(size());
  }
  await writer.close();
  await done;
  return { sizes, total: size() };
}
