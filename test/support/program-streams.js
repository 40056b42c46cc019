import { readFileSync } from "node:fs";
import { tsDemux } from "mpegts-streams";
import { concat } from "../../src/bytes/bytes.ts";
import { writePesHeader } from "../../src/syntax/pes-header.ts";
import { writePackHeader, writeProgramStreamMap } from "../../src/syntax/program-stream.ts";
import { cut, framesOf, run, toHex } from "./streams.js";

/** The frames of a file in test/fixtures, in decoding order. */
export async function fixtureFrames(name) {
  const bytes = new Uint8Array(readFileSync(new URL(`../fixtures/${name}.m2t`, import.meta.url)));
  return framesOf(await run(bytes, tsDemux())).sort((a, b) => a.dts - b.dts);
}

/** What must survive a change of container, by kind of track. */
export const essence = (events) =>
  ["video", "audio"].map((kind) =>
    framesOf(events, kind).map(({ track, pts, dts, key, data }) => [track.codec, pts, dts, key, toHex(data)]),
  );

export const pack = (time) => writePackHeader({ scr: Math.max(0, time) * 300, muxRate: 25200 });

export const packet = (header, payload) => concat([writePesHeader(header, payload.length), payload]);

/** A map of [stream type, stream id, descriptors?] rows. */
export function streamMap(rows, more) {
  const streams = rows.map(([streamType, streamId, descriptors = []]) => ({ streamType, streamId, descriptors }));
  return writeProgramStreamMap({ version: 0, current: true, descriptors: [], streams, ...more });
}

/** One pack per frame, as cameras write them: a map at each key frame, and times on a frame's first packet only. */
export function cameraPacks(frames, { map, packetSize = 500, audioId = 0xc0, audioPrefix = [] } = {}) {
  return frames.map(({ track, pts, dts, key, data }, index) => {
    const video = track.kind === "video";
    const packets = [...cut(data, packetSize)].map((part, at) => {
      const header = { streamId: video ? 0xe0 : audioId, ...(!at && (video ? { pts, dts } : { pts })) };
      return packet(header, video ? part : concat([audioPrefix, part]));
    });
    return concat([pack(dts), map && (!index || (video && key)) ? map(index) : [], ...packets]);
  });
}
