import { execFileSync } from "node:child_process";
import { ALL_FORMATS, BufferSource, Input } from "mediabunny";
import { expect, test } from "vitest";
import { BitWriter } from "../../../src/bytes/bit-writer.ts";
import { concat } from "../../../src/bytes/bytes.ts";
import { dts } from "../../../src/codecs/index.ts";
import { describeTrack } from "../../../src/codecs/tables/description.ts";
import { accessUnitSplitter } from "../../../src/demux/index.ts";
import { mediabunnyEvents } from "../../../src/mediabunny/index.ts";
import { psMux } from "../../../src/mux/index.ts";
import { bytesOf, corpus, ffmpeg, ffprobe, generated, sample, temporary } from "../../support/media.js";
import { collect, cut, framesOf, fromHex, listening, ofType, run, runToBytes } from "../../support/streams.js";
import { codecs, dataOf, demux, essence, toMp4, toTs } from "../../unit/opt-in/helpers.js";

const dtsFrames = (events) => framesOf(events).filter(({ track }) => track.codec === "dts");
const soundOf = (path) => ffmpeg(`-i ${path} -map 0:a:0 -c:a pcm_s32le -f md5 -`);
const open = (bytes) => new Input({ source: new BufferSource(bytes), formats: ALL_FORMATS });
const MASTER_AUDIO = "DTS-HD Master Audio";

test.each([
  ["under DVB's descriptor", () => sample("dts/sample_dts.ts"), 44, "dtsc", 6, undefined],
  ["under type 0x82 without HDMV", () => corpus("androidx-sample_h264_dts_audio.ts"), 9, "dtsc", 1, undefined],
  ["with 7.1 lossless", () => sample("dts/sample_dts_hd_ma.ts"), 94, "dtsh", 8, MASTER_AUDIO],
  ["of a Blu-ray disc", () => corpus("tsduck-test-139.ts"), 8, "dtsh", 6, MASTER_AUDIO],
  ["of a DVD", () => generated("vob", "-f lavfi -i sine=r=48000:d=0.32 -ac 2 -strict -2 -c:a dca"), 30, "dtsc", 2],
])("DTS %s sounds the same to FFmpeg in MP4, TS and PS", async (_, make, count, codecString, channels, profile) => {
  const path = make();
  const frames = dtsFrames(await demux(bytesOf(path)));
  expect(frames).toHaveLength(count);
  expect(frames[0].track).toMatchObject({ kind: "audio", codecString, channels });
  expect(describeTrack(frames[0]).profile).toBe(profile);

  const sound = soundOf(path);
  const mp4 = await toMp4(frames);
  expect(soundOf(temporary("mp4", mp4))).toBe(sound);
  const track = await open(mp4).getPrimaryAudioTrack();
  const { sampleRate } = frames[0].track;
  expect(await track.getDecoderConfig()).toMatchObject({ codec: codecString, numberOfChannels: channels, sampleRate });
  for (const [extension, bytes] of [
    ["ts", await toTs(frames)],
    ["mpg", await runToBytes(frames, psMux())],
  ]) {
    expect(soundOf(temporary(extension, bytes)), extension).toBe(sound);
    expect(essence(dtsFrames(await demux(bytes))), extension).toEqual(essence(frames));
  }
  for (const { track } of framesOf(await demux(bytesOf(path), { codecs: [] }))) {
    if (track.pid === frames[0].track.pid) expect(track.kind).toBe("data");
  }
});

/** The frames that a splitter finds in these bytes, cut into packets of which only the first has a timestamp. */
async function reframed(data, sizes) {
  const stream = { id: 1, pid: 256, streamType: 0x8a, descriptors: [], kind: "audio", codec: dts.codec };
  const program = { type: "program", program: { number: 1, pcrPid: 256, descriptors: [], streams: [stream] } };
  const packets = [...cut(data, sizes)].map((part, index) => {
    return { type: "pes", pid: 256, streamId: 0xbd, data: part, ...(!index && { pts: 0 }) };
  });
  const { options, codes } = listening();
  const frames = framesOf(await run([program, ...packets], accessUnitSplitter(options)));
  expect(codes()).toEqual([]);
  return frames;
}

test.each([[7], [2012, 116], [5000, 1, 333]])(
  "frames are found in PES packets of %i bytes and so on",
  async (...sizes) => {
    const frames = dtsFrames(await demux(bytesOf(sample("dts/sample_dts_hd_ma.ts")))).slice(0, 8);
    expect(essence(await reframed(dataOf(frames), sizes))).toEqual(essence(frames));
  },
);

test("DTS-HD comes out of MP4 as it does out of TS", async () => {
  const events = await collect(mediabunnyEvents(open(bytesOf(sample("dts/sample_dts_hd_ma.mp4"))), { codecs }));
  const path = temporary("ts", await toTs(events));
  expect(ofType(events, "track")[0].track).toMatchObject({ codecString: "dtsh", channels: 8 });
  expect(ffprobe(path, "-show_streams").streams).toMatchObject([{ profile: "DTS-HD MA", channels: 8 }]);
  expect(soundOf(path)).toBe(soundOf(sample("dts/sample_dts_hd_ma.mp4")));
});

/** An extension substream of 4,096 stereo samples at 48 kHz, whose asset has only the start of low bit rate data. */
function expressFrame() {
  const [headerSize, size] = [32, 1024];
  // Pairs of a field's size and its value (ETSI TS 102 114 7.4.1).
  const sizes = [32, 0x64582025, 11, 0, 8, headerSize - 1, 16, size - 1];
  const staticFields = [1, 1, 2, 2, 3, 7, 7, 0, 1, 1, 8, 1, 1, 0, 16, size - headerSize - 1];
  const asset = [9, 11, 6, 0, 5, 15, 4, 12, 8, 1, 2, 3, 2, 0, 4, 2, 5, 0, 2, 2, 14, size - headerSize - 1];
  const fields = [...sizes, ...staticFields, ...asset];
  const writer = new BitWriter();
  for (let at = 0; at < fields.length; at += 2) writer.bits(fields[at], fields[at + 1]);
  const frame = new Uint8Array(size);
  frame.set(writer.finish());
  // The header ends with its CRC.
  frame.set(fromHex("6381 0a801921 020c 0200 0008 2000 00f4 00f4"), headerSize - 2);
  return frame;
}

test("DTS Express, which has no core, is framed and stored as dtse", async () => {
  const data = concat(Array.from({ length: 20 }, expressFrame));
  const frames = await reframed(data, [700]);
  expect(frames.map(({ pts, data }) => [pts, data.length])).toEqual(frames.map((_, index) => [7680 * index, 1024]));
  expect(frames).toHaveLength(20);
  expect(frames[0].track).toMatchObject({ codecString: "dtse", sampleRate: 48000, channels: 2 });
  expect(describeTrack(frames[0])).toEqual({ profile: "DTS Express", bitDepth: 16 });
  const inform = "--Inform=Audio;%Format_Commercial% %Channels% %SamplingRate% %SamplesPerFrame%";
  expect(execFileSync("mediainfo", [inform, temporary("dts", data)], { encoding: "utf8" })).toMatch(
    "DTS Express 2 48000 4096",
  );
  const track = await open(await toMp4(frames)).getPrimaryAudioTrack();
  expect(await track.getDecoderConfig()).toMatchObject({ codec: "dtse", numberOfChannels: 2, sampleRate: 48000 });
});
