// The demuxer and remuxer of hls.js, called directly. It is a module of its own so that a cold start loads nothing else.
import HlsDemuxer from "hls-source/demux/tsdemuxer.ts";
import HlsRemuxer from "hls-source/remux/mp4-remuxer.ts";
import { chunksOf, samplesIn } from "./feed.js";

const nothing = () => {};

function hls(bytes, size, transmux) {
  const logger = { trace: nothing, debug: nothing, log: nothing, warn: nothing, info: nothing, error: nothing };
  const settings = [
    { emit: nothing },
    { maxAudioFramesDrift: 1, maxBufferHole: 0.1 },
    { mpeg: false, mp3: true, ac3: true },
    logger,
  ];
  const demuxer = new HlsDemuxer(...settings);
  const remuxer = new HlsRemuxer(...settings);
  const meta = { sn: 0, level: 0, part: -1 };
  let frames = 0;
  const take = ({ audioTrack, videoTrack, id3Track, textTrack }, last) => {
    if (transmux) {
      const { audio, video } = remuxer.remux(audioTrack, videoTrack, id3Track, textTrack, 0, true, last, "main", meta);
      for (const track of [audio, video]) if (track) frames += samplesIn(track.data1);
      return;
    }
    frames += audioTrack.samples.length + videoTrack.samples.length;
    audioTrack.samples = [];
    videoTrack.samples = [];
  };
  demuxer.resetInitSegment(undefined, "", "", 0, null, meta);
  // hls.js finds sync anew in each chunk, and drops one in which it finds none, unless that is cut at a packet.
  for (const chunk of chunksOf(bytes, size - (size % 188))) take(demuxer.demux(chunk, 0, meta, false, false), false);
  take(demuxer.demux(new Uint8Array(0), 0, meta, false, true), true);
  return frames;
}

export const hlsDemux = (bytes, size) => hls(bytes, size, false);
export const hlsTransmux = (bytes, size) => hls(bytes, size, true);
