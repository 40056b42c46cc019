import { createCipheriv } from "node:crypto";
import { concat, latin1Bytes } from "../../src/bytes/bytes.ts";
import { carried, unitsOf, Wrapper } from "./wrap.js";

export const ROOT = "https://hls.test/";

/** A `fetch` that answers from `files`, by path from `ROOT`. A file is bytes, text, a function, or a status. */
export function site(files) {
  const requests = [];
  async function fetch(url, { headers } = {}) {
    if (url.startsWith("data:")) return globalThis.fetch(url);
    const path = decodeURIComponent(url.replace(ROOT, "").replace(/\?.*/, ""));
    requests.push({ path, headers, time: performance.now() });
    const file = (typeof files[path] === "function" ? await files[path]() : files[path]) ?? 404;
    return typeof file === "number" ? new Response("", { status: file }) : new Response(file);
  }
  return { fetch, requests, files };
}

/** A media playlist. Each item is a tag, or the name of a segment of `duration` seconds. */
export function playlist(items, { duration = 1, ended = true } = {}) {
  const lines = items.map((item) => (item.startsWith("#") ? item : `#EXTINF:${duration},\n${item}`));
  const head = ["#EXTM3U", `#EXT-X-TARGETDURATION:${Math.ceil(duration)}`];
  return [...head, ...lines, ...(ended ? ["#EXT-X-ENDLIST"] : []), ""].join("\n");
}

/** One segment of these frames, with counters that start from 0. `pids` maps their PIDs to others. */
export function segmentOf(frames, { shift = 0, pids = (pid) => pid, tables = true } = {}) {
  const tracks = [...new Map(frames.map(({ track }) => [track.id, { ...track, pid: pids(track.pid) }])).values()];
  const wrapper = new Wrapper();
  if (tables) wrapper.tables(tracks.sort((a, b) => a.id - b.id));
  const wrapped = (time) => (time + shift) % 2 ** 33;
  for (const frame of frames) {
    wrapper.frame({ ...frame, pts: wrapped(frame.pts), dts: wrapped(frame.dts) }, { pid: pids(frame.track.pid) });
  }
  return wrapper.bytes;
}

/** A packed audio segment: the ID3 tag of RFC 8216 3.4, then the frames. */
export function packedOf(frames, data = frames.map((frame) => frame.data)) {
  const timestamp = Buffer.alloc(8);
  timestamp.writeBigUInt64BE(BigInt(frames[0].pts));
  const tag = latin1Bytes("ID3\x04\0\0\0\0\0\x3fPRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0");
  return concat([tag, timestamp, ...data]);
}

export function aes128(bytes, key, iv) {
  const cipher = createCipheriv("aes-128-cbc", key, iv);
  return concat([cipher.update(bytes), cipher.final()]);
}

/** A frame's bytes under SAMPLE-AES, by the listings of Apple's specification. */
export function sampleEncrypted(frame, key, iv) {
  const chain = () => createCipheriv("aes-128-cbc", key, iv).setAutoPadding(false);
  if (frame.track.kind === "audio") {
    const bytes = frame.data.slice();
    const start = frame.track.codec === "aac" ? 7 + 16 : 16;
    if (bytes.length > start) bytes.set(chain().update(bytes.subarray(start)), start);
    return bytes;
  }
  return concat(
    unitsOf(carried(frame)).flatMap((whole) => {
      const prefix = whole.subarray(0, whole.indexOf(1) + 1);
      const unit = whole.slice(prefix.length);
      if (![1, 5].includes(unit[0] & 31) || unit.length <= 48) return [whole];
      const cipher = chain();
      for (let at = 32; unit.length - at > 16; at += 160) unit.set(cipher.update(unit.subarray(at, at + 16)), at);
      const escaped = [];
      for (const byte of unit) {
        if (byte <= 3 && escaped.at(-1) === 0 && escaped.at(-2) === 0) escaped.push(3);
        escaped.push(byte);
      }
      return [prefix, escaped];
    }),
  );
}

const ENCRYPTED = { avc: [0xdb, "zavc"], aac: [0xcf, "aacd"], ac3: [0xc1, "ac3d"], eac3: [0xc2, "ec3d"] };

/** One SAMPLE-AES segment of these frames. With `split`, each frame goes on in a second PES packet at that byte. */
export function sampleAesSegment(frames, key, iv, split = Infinity) {
  const tracks = [...new Map(frames.map(({ track }) => [track.id, track])).values()].sort((a, b) => a.id - b.id);
  const wrapper = new Wrapper().tables(
    tracks.map(({ pid, codec, descriptors }) => {
      const [streamType, format] = ENCRYPTED[codec];
      return { pid, streamType, descriptors: [...descriptors, { tag: 15, data: latin1Bytes(format) }] };
    }),
  );
  for (const frame of frames) {
    const data = sampleEncrypted(frame, key, iv);
    wrapper.frame(frame, { data: data.subarray(0, split) });
    if (data.length > split) wrapper.frame(frame, { data: data.subarray(split), pts: undefined, dts: undefined });
  }
  return wrapper.bytes;
}
