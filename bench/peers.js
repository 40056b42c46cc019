// The peers are called directly, with no streams around them. Contenders are as in ours.js.
import * as bunny from "mediabunny";
import MpegtsDemuxer from "mpegts-source/demux/ts-demuxer.ts";
import MpegtsRemuxer from "mpegts-source/remux/mp4-remuxer.js";
import MpegtsLog from "mpegts-source/utils/logger.js";
import muxjs from "mux.js";
import { chunksOf, samplesIn, streamOf } from "./feed.js";

export * from "./peer-hls.js";

const nothing = () => {};

for (const level of ["ERROR", "INFO", "WARN", "DEBUG", "VERBOSE"]) MpegtsLog[`ENABLE_${level}`] = false;

function mpegts(bytes, size, transmux) {
  const demuxer = new MpegtsDemuxer({ ts_packet_size: 188, sync_offset: 0 }, {});
  const remuxer = new MpegtsRemuxer({ isLive: true, fixAudioTimestampGap: true });
  let frames = 0;
  demuxer.onError = demuxer.onMediaInfo = demuxer.onTrackMetadata = remuxer.onInitSegment = nothing;
  demuxer.onDataAvailable = (...tracks) => {
    for (const track of tracks.filter(Boolean)) {
      frames += track.samples.length;
      track.samples = [];
      track.length = 0;
    }
  };
  remuxer.onMediaSegment = (_, segment) => {
    frames += samplesIn(new Uint8Array(segment.data));
  };
  if (transmux) remuxer.bindDataSource(demuxer);
  // It takes only whole ArrayBuffers, so each chunk is copied, as its own loader does.
  for (let at = 0; at + 188 <= bytes.length; ) at += demuxer.parseChunks(bytes.slice(at, at + size).buffer, at);
  if (transmux) remuxer.flushStashedSamples();
  return frames;
}

export const mpegtsDemux = (bytes, size) => mpegts(bytes, size, false);
export const mpegtsTransmux = (bytes, size) => mpegts(bytes, size, true);

export function muxjsDemux(bytes, size) {
  const { mp2t, codecs } = muxjs;
  const packets = new mp2t.TransportPacketStream();
  const elementary = packets.pipe(new mp2t.TransportParseStream()).pipe(new mp2t.ElementaryStream());
  let frames = 0;
  elementary.pipe(new codecs.Adts()).on("data", () => frames++);
  elementary.pipe(new codecs.h264.H264Stream()).on("data", (nal) => {
    if (nal.nalUnitType === "access_unit_delimiter_rbsp") frames++;
  });
  for (const chunk of chunksOf(bytes, size)) packets.push(chunk);
  packets.flush();
  return frames;
}

/** mux.js loses frames when it is flushed anywhere but at a segment's end, so it is flushed once. */
export function muxjsTransmux(bytes, size) {
  const transmuxer = new muxjs.mp4.Transmuxer({ parse708captions: false });
  let frames = 0;
  transmuxer.on("data", (segment) => {
    frames += samplesIn(segment.data);
  });
  for (const chunk of chunksOf(bytes, size)) transmuxer.push(chunk);
  transmuxer.flush();
  return frames;
}

const bunnyInput = (source) => new bunny.Input({ source, formats: [bunny.MPEG_TS] });

export async function bunnyDemux(bytes) {
  let frames = 0;
  for (const track of await bunnyInput(new bunny.BufferSource(bytes)).getTracks()) {
    for await (const _ of new bunny.EncodedPacketSink(track).packets()) frames++;
  }
  return frames;
}

async function bunnyConvert(bytes, format) {
  const output = new bunny.Output({ format, target: new bunny.BufferTarget() });
  await (await bunny.Conversion.init({ input: bunnyInput(new bunny.BufferSource(bytes)), output })).execute();
  return new Uint8Array(output.target.buffer);
}

export const bunnyTransmux = async (bytes) =>
  samplesIn(await bunnyConvert(bytes, new bunny.Mp4OutputFormat({ fastStart: "fragmented" })));
export const bunnyRemux = async (bytes) => [await bunnyConvert(bytes, new bunny.MpegTsOutputFormat())];

/** The limit for anything that hands out buffers of its own. */
export async function plainCopy(bytes, size) {
  const reader = streamOf(bytes, size).getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) new Uint8Array(next.value);
}
