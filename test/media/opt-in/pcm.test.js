import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { pcm } from "../../../src/codecs/index.ts";
import { psMux } from "../../../src/mux/index.ts";
import { bytesOf, ffmpeg, ffprobe, generated, temporary } from "../../support/media.js";
import { cameraPacks, streamMap } from "../../support/program-streams.js";
import { cut, framesOf, runToBytes } from "../../support/streams.js";
import { dataOf, demux, essence, toMp4, toTs } from "../../unit/opt-in/helpers.js";

/** FFmpeg's decoding of a file, which has to pass its checksums. */
function decoded(path, format = "s32le", input = "") {
  const output = temporary("raw");
  ffmpeg(`-xerror -err_detect crccheck+explode ${input} -i ${path} -vn -f ${format} ${output}`);
  return readFileSync(output);
}

function expectSame(actual, expected) {
  expect(actual.length).toBeGreaterThan(0);
  expect(actual.length).toBe(expected.length);
  expect(actual.equals(expected)).toBe(true);
}

/** Other noise in each channel, so that their order shows. */
function noise(layout, channels, rate) {
  const expressions = Array.from({ length: channels }, (_, index) => `sin(n*n*${index + 1}.37)`);
  return `-f lavfi -i aevalsrc=${expressions.join("|")}:c=${layout}:s=${rate}:d=0.2`;
}

const gapsOf = (frames) =>
  frames.slice(1).filter(({ pts }, i) => Math.abs(frames[i].pts + frames[i].duration - pts) > 1);

test.each([
  ["bluray", "mono", 1, 48000, 16],
  ["bluray", "stereo", 2, 192000, 24],
  ["bluray", "3.0", 3, 48000, 24],
  ["bluray", "4.0", 4, 48000, 16],
  ["bluray", "5.1(side)", 6, 96000, 24],
  ["bluray", "7.0", 7, 48000, 16],
  ["bluray", "7.1", 8, 48000, 24],
  ["dvd", "mono", 1, 48000, 24],
  ["dvd", "stereo", 2, 48000, 16],
  ["dvd", "stereo", 2, 96000, 24],
  ["dvd", "5.1", 6, 48000, 24],
  ["dvd", "7.1", 8, 48000, 16],
])("%s LPCM, %s, keeps FFmpeg's samples in frames, MP4 and TS", async (disc, layout, channels, sampleRate, bits) => {
  const encoding = `-c:a pcm_${disc} -sample_fmt ${bits === 16 ? "s16" : "s32"}`;
  const path = generated(disc === "dvd" ? "vob" : "m2ts", `${noise(layout, channels, sampleRate)} ${encoding}`);
  const events = await demux(bytesOf(path));
  const frames = framesOf(events);
  expect(events.codes).toEqual([]);
  expect(frames[0].track).toMatchObject({
    kind: "audio",
    codec: "pcm",
    codecString: `pcm-s${bits}`,
    sampleRate,
    channels,
  });
  expect(gapsOf(frames)).toEqual([]);
  expectSame(dataOf(frames), decoded(path, `s${bits}le`));

  const reference = decoded(path);
  expectSame(decoded(temporary("mp4", await toMp4(events))), reference);
  const remuxed = temporary("ts", await toTs(events));
  expectSame(decoded(remuxed), reference);
  expect(essence(framesOf(await demux(bytesOf(remuxed))))).toEqual(essence(frames));
  const layoutOf = (file) => ffprobe(file, "-show_streams").streams[0].channel_layout;
  if (disc === "bluray") expect(layoutOf(remuxed)).toBe(layoutOf(path));

  const [plain] = framesOf(await demux(bytesOf(path), { codecs: [] }));
  expect(plain.track).toMatchObject({ kind: "data", codec: "unknown" });
});

test.each([1, 2, 3, 6])("20-bit DVD LPCM of %i channels has FFmpeg's samples", async (channels) => {
  // FFmpeg has no encoder for it, so its 16-bit packets are relabelled.
  const bytes = Buffer.from(bytesOf(generated("vob", `${noise("stereo", 2, 48000)} -c:a pcm_dvd -sample_fmt s16`)));
  const startCode = Buffer.of(0, 0, 1, 0xbd);
  for (let at = bytes.indexOf(startCode); at >= 0; at = bytes.indexOf(startCode, at + 6 + bytes.readUint16BE(at + 4))) {
    bytes[at + 9 + bytes[at + 8] + 5] = 0x40 | (channels - 1);
  }
  const expected = decoded(temporary("vob", bytes), "s24le");
  const actual = dataOf(framesOf(await demux(bytes)));
  // FFmpeg's blocks are up to twice as long, and it leaves out an unfinished last one.
  expect(actual.length - expected.length).toBeLessThan(12 * channels);
  expectSame(actual.subarray(0, expected.length), expected);
});

test.each([
  ["alaw", "alaw", 0x90],
  ["ulaw", "mulaw", 0x91],
])("a camera's %s goes into MP4 with FFmpeg's value for every code, and into TS and PS", async (codec, law, type) => {
  const samples = Uint8Array.from({ length: 3200 }, (_, index) => index);
  const sent = [...cut(samples, 320)].map((data, i) => ({
    track: { kind: "audio" },
    pts: 3600 * i,
    dts: 3600 * i,
    data,
  }));
  const events = await demux(Buffer.concat(cameraPacks(sent, { map: () => streamMap([[type, 0xc0]]) })));
  const frames = framesOf(events);
  expect(frames[0]).toMatchObject({
    duration: 3600,
    track: { codec, codecString: codec, sampleRate: 8000, channels: 1 },
  });
  expectSame(dataOf(frames), Buffer.from(samples));

  const reference = decoded(temporary("raw", samples), "s16le", `-f ${law} -ar 8000`);
  expectSame(decoded(temporary("mp4", await toMp4(events)), "s16le"), reference);
  for (const bytes of [await toTs(events), await runToBytes(events, psMux())]) {
    const again = await demux(bytes);
    expect(again.codes).toEqual([]);
    expect(framesOf(again)[0].track.streamType).toBe(type);
    expect(essence(framesOf(again))).toEqual(essence(frames));
  }
});

test.each([
  ["u8", "u8", "s16le", 11025, 1000],
  ["s16", "s16le", "s16le", 44100, 1],
  ["s24", "s24le", "s24le", 48000, 1536],
  ["s32", "s32le", "s24le", 384000, 70000],
  ["f32", "f32le", "s24le", 48000, 1536],
])("a decoder's pcm-%s frames become FLAC", async (format, raw, stored, sampleRate, frameSamples) => {
  // Floating point is made of 24-bit samples, which leaves nothing to round.
  const source = generated("wav", `${noise("stereo", 2, sampleRate)} -c:a pcm_${format === "f32" ? "s24le" : raw}`);
  const stride = (2 * format.slice(1)) / 8;
  const stream = { id: 1, pid: 256, programNumber: 1, streamType: 6, descriptors: [], kind: "audio" };
  const track = { ...stream, codec: pcm.codec, codecString: `pcm-${format}`, sampleRate, channels: 2 };
  const frames = [...cut(decoded(source, raw), frameSamples * stride)].map((data, index) => {
    const pts = Math.round((index * frameSamples * 90000) / sampleRate);
    return {
      type: "frame",
      track,
      pts,
      dts: pts,
      duration: (data.length / stride / sampleRate) * 90000,
      key: true,
      data,
    };
  });
  const path = temporary("mp4", await toMp4(frames));
  expect(ffprobe(path, "-show_streams").streams).toMatchObject([{ codec_name: "flac", sample_rate: `${sampleRate}` }]);
  expectSame(decoded(path, stored), decoded(source, stored));
});

test("the silence that fills a player's gaps is valid FLAC, and lasts as long as it says", () => {
  const track = { kind: "audio", codec: pcm.codec, codecString: "pcm-s24", sampleRate: 44100, channels: 6 };
  const { data, duration } = pcm.mp4.silence({ track });
  const file = Buffer.concat([Buffer.from("fLaC\x80\0\0\x22", "latin1"), pcm.mp4.configuration(track), data]);
  expectSame(decoded(temporary("flac", file), "s24le"), Buffer.alloc(Math.round((duration / 90000) * 44100) * 18));
});
