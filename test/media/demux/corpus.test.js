// Frames and tracks of real streams, against FFmpeg's.
import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { bytesOf, corpus, corpusStreams, ffprobe, oddities, oddity } from "../../support/media.js";
import { cut, framesOf, ofType } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";

const CODEC_NAMES = { h264: "avc", aac_latm: "aac-latm" };
const md5 = (data) => `MD5:${createHash("md5").update(data).digest("hex")}`;
const wrapped = (time) => ((time % 2 ** 33) + 2 ** 33) % 2 ** 33;

describe.each(corpusStreams.filter((name) => name !== "tsduck-test-101.ts"))("%s", (name) => {
  test("has FFmpeg's frames, times and track properties", async () => {
    const { streams, packets = [] } = ffprobe(corpus(name), "-show_streams -show_packets -show_data_hash md5");
    const { frames, events } = await demux(bytesOf(corpus(name)), { keepDamaged: true });
    expect(ofType(events, "program")).not.toEqual([]);
    for (const stream of streams) {
      const own = frames.filter(({ track }) => track.pid === Number(stream.id));
      const theirs = packets.filter((packet) => packet.stream_index === stream.index);
      const track = own.at(-1)?.track;
      if (track?.kind === "data" || !["video", "audio"].includes(stream.codec_type) || theirs.length < 2) continue;
      expect(track, `PID ${stream.id}`).toBeDefined();
      if (stream.width || stream.channels) {
        expect(track.codec).toBe(CODEC_NAMES[stream.codec_name] ?? stream.codec_name);
        if (stream.width) expect([track.width, track.height]).toEqual([stream.width, stream.height]);
        // FFmpeg decodes to find implicit SBR and parametric stereo; a demuxer gives what is signalled.
        else if (!/HE/.test(stream.profile))
          expect([track.sampleRate, track.channels]).toEqual([+stream.sample_rate, stream.channels]);
      }
      // FFmpeg gives each field a packet, and what a capture's ends cut off one too.
      const fields = own.filter((frame) => frame.secondField).length;
      expect(Math.abs(own.length + fields - theirs.length), `PID ${stream.id}`).toBeLessThanOrEqual(1);
      const byHash = new Map(theirs.map((packet) => [packet.data_hash, packet]));
      const unique = byHash.size === theirs.length;
      const inner = own.slice(1, -1).filter((frame) => !frame.secondField);
      if (track.codec !== "hevc")
        expect(inner.filter(({ data }) => !byHash.has(md5(data))).length, `PID ${stream.id}`).toBe(0);
      for (const frame of unique ? inner : []) {
        const { pts = frame.pts, dts = frame.dts } = byHash.get(md5(frame.data)) ?? {};
        // FFmpeg rounds each audio frame's duration, so its times drift within a PES packet.
        const slack = track.kind === "audio" ? 20 : 0;
        expect(Math.abs(wrapped(frame.pts) - wrapped(pts))).toBeLessThanOrEqual(slack);
        // FFmpeg replaces a DTS that equals its PTS with a guess of its own.
        if (frame.dts !== frame.pts) expect(Math.abs(wrapped(frame.dts) - wrapped(dts))).toBeLessThanOrEqual(slack);
      }
    }
  });

  test("gives the same events in other chunks", async () => {
    const digest = ({ events, seen }) =>
      md5(JSON.stringify([events, seen], (_, part) => (part instanceof Uint8Array ? md5(part) : part)));
    const bytes = bytesOf(corpus(name));
    expect(digest(await demux(cut(bytes, [1316, 1, 4099, 187])))).toBe(digest(await demux([bytes])));
  });
});

test("a capture with only scrambled media says so", async () => {
  await expect(demux(bytesOf(corpus("tsduck-test-101.ts")))).rejects.toMatchObject({ code: "scrambled" });
});

test("one of twenty programs can be chosen", async () => {
  const bytes = bytesOf(corpus("cinegy-cut-2ts.ts"));
  const all = await demux(bytes);
  expect(new Set(ofType(all.events, "program").map(({ program }) => program.number)).size).toBeGreaterThan(10);
  const { programNumber } = all.frames.at(-1).track;
  const times = (frames) => frames.map(({ track, pts }) => [track.pid, pts]);
  const chosen = await demux(bytes, { programs: [programNumber] });
  expect(times(chosen.frames)).toEqual(times(all.frames.filter(({ track }) => track.programNumber === programNumber)));
});

test.each(oddities)("%s has 75 pictures and 142 audio frames", async (name) => {
  const { frames } = await demux(bytesOf(oddity(name)));
  expect([framesOf(frames, "video").length, framesOf(frames, "audio").length]).toEqual([75, 142]);
});
