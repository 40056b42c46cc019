// Reads MP4 boxes from the tables of ISO/IEC 14496-12. It shares no code with the writer.

import { concat } from "../../src/bytes/bytes.ts";
import { tsDemux } from "../../src/demux/ts/ts-demux.ts";
import { mp4File } from "../../src/mp4/file.ts";
import { fmp4Mux, mp4Mux } from "../../src/mp4/index.ts";
import { faststartFile } from "../../src/mp4/plain.ts";
import { listening, run, runToBytes } from "./streams.js";

/** By container type: the bytes before its children. */
const CHILDREN_AT = { stsd: 8, avc1: 78, hvc1: 78, mp4v: 78, mp4a: 28, "ac-3": 28, "ec-3": 28, Opus: 28 };
for (const type of "moov trak edts mdia minf stbl mvex moof traf mfra".split(" ")) CHILDREN_AT[type] = 0;

/** Every box, parents before children, as `{ type, at, body }`. Throws unless they fill the bytes exactly. */
export function boxesOf(bytes, start = 0, end = bytes.length) {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const boxes = [];
  for (let at = start; at < end; at += buffer.readUInt32BE(at)) {
    const next = at + buffer.readUInt32BE(at);
    const type = buffer.toString("latin1", at + 4, at + 8);
    if (next < at + 8 || next > end) throw new Error(`the ${type} box at ${at} has a wrong size`);
    boxes.push({ type, at, body: buffer.subarray(at + 8, next) });
    if (type in CHILDREN_AT) boxes.push(...boxesOf(bytes, at + 8 + CHILDREN_AT[type], next));
  }
  return boxes;
}

export const bodyOf = (bytes, type) => boxesOf(bytes).find((box) => box.type === type)?.body;

/** A movie's tracks by kind. Times are in 90 kHz ticks, before edits; `opens` marks a fragment's first sample. */
export function readMovie(bytes) {
  const movie = {};
  const tracks = new Map();
  let track;
  let base;
  let dts;
  let defaultFlags;
  for (const { type, at, body } of boxesOf(bytes)) {
    if (type === "tkhd") {
      track = { samples: [], edit: 0 };
      tracks.set(body.readUInt32BE(12), track);
    } else if (type === "elst") {
      track.edit = body.readUInt32BE(body.length - 8);
      if (body.readInt32BE(12) < 0) track.pause = body.readUInt32BE(8);
    } else if (type === "mdhd") track.timescale = body.readUInt32BE(12);
    else if (type === "hdlr") movie[body.includes("vide") ? "video" : "audio"] = track;
    else if (type === "moof") base = at;
    else if (type === "tfhd") {
      track = tracks.get(body.readUInt32BE(4));
      defaultFlags = body.readUInt32BE(8);
    } else if (type === "tfdt") dts = Number(body.readBigUInt64BE(4));
    else if (type === "trun") {
      const ticks = 90_000 / track.timescale;
      let position = base + body.readUInt32BE(8);
      let cursor = 8;
      const field = (flag, fallback) => {
        if (!(body.readUInt32BE(0) & flag)) return fallback;
        cursor += 4;
        return body.readInt32BE(cursor);
      };
      for (let index = 0; index < body.readUInt32BE(4); index++) {
        const [duration, size, flags, delay] = [
          field(0x100),
          field(0x200),
          field(0x400, defaultFlags),
          field(0x800, 0),
        ];
        const times = { dts: dts * ticks, pts: (dts + delay) * ticks, duration: duration * ticks };
        const data = bytes.subarray(position, position + size);
        track.samples.push({ ...times, key: !(flags & 0x1_0000), opens: !index, data });
        dts += duration;
        position += size;
      }
    }
  }
  return movie;
}

/** What `fmp4Mux` makes of the bytes of a transport stream, or of events. */
export async function mux(input, options) {
  const { options: all, codes, seen } = listening(options);
  const bytes = await FORMS.stream(input, all);
  return { bytes, ...readMovie(bytes), codes: codes(), seen };
}

/** The frames moved in time. */
export const shifted = (frames, ticks) =>
  frames.map((frame) => ({ ...frame, pts: frame.pts + ticks, dts: frame.dts + ticks }));

/** The file that a list of positioned writes makes. */
export function written(writes) {
  const bytes = new Uint8Array(Math.max(...writes.map(({ position, data }) => position + data.length)));
  for (const { position, data } of writes) bytes.set(data, position);
  return bytes;
}

const stagesFor = (input, stage) => (input instanceof Uint8Array ? [tsDemux(), stage] : [stage]);

async function saved(file, input) {
  const bytes = await runToBytes(input, ...stagesFor(input, file.stage));
  return concat([file.header(), bytes.subarray(file.room())]);
}

/** By name, each way of making one MP4 of the bytes of a transport stream, or of events. */
export const FORMS = {
  stream: (input, options) => runToBytes(input, ...stagesFor(input, fmp4Mux(options))),
  fragmented: (input, options) => saved(mp4File(options), input),
  plain: async (input, options) => written(await run(input, ...stagesFor(input, mp4Mux(options)))),
  faststart: (input, options) => saved(faststartFile(options), input),
};
