// Streams of any length and shape, made of a fixture's first frames.
import { Segmenter } from "../../../src/mp4/segmenter.ts";
import { framesOf, listening } from "../../support/streams.js";
import { unwrapped } from "../../support/wrap.js";

export const SECOND = 90_000;
export const PICTURE = 3600;
export const BLOCK = 1920;

const { frames } = await unwrapped("avc-aac");
const [keyFrame, otherFrame] = framesOf(frames, "video");
const [audioFrame] = framesOf(frames, "audio");
export const videoTrack = keyFrame.track;
export const audioTrack = audioFrame.track;

/** Pictures at 25 Hz from `start` (in ticks), reordered as I P B P B. */
export function pictures(seconds, start = 0, { gop = 25, track = videoTrack } = {}) {
  return Array.from({ length: Math.round(seconds * 25) }, (_, index) => {
    const place = index % gop;
    const dts = start + index * PICTURE;
    const pts = dts + PICTURE * (!place ? 1 : place % 2 ? 2 : 0);
    return {
      type: "frame",
      track,
      pts,
      dts,
      duration: PICTURE,
      key: !place,
      data: (place ? otherFrame : keyFrame).data,
    };
  });
}

/** AAC frames at 48 kHz. */
export function sounds(seconds, start = 0, track = audioTrack) {
  return Array.from({ length: Math.round((seconds * SECOND) / BLOCK) }, (_, index) => {
    const dts = start + index * BLOCK;
    return { ...audioFrame, track, pts: dts, dts };
  });
}

/** In order of time, with the audio `lag` ticks late. */
export function interleaved(video, audio, lag = 0) {
  const arrival = ({ dts, track }) => dts + (track.kind === "audio" ? lag : 0);
  return [...video, ...audio].sort((a, b) => arrival(a) - arrival(b));
}

/** Both tracks. Multiples of 8 s hold whole numbers of both kinds of frame. */
export const both = (seconds, start = 0, lag = 0) => interleaved(pictures(seconds, start), sounds(seconds, start), lag);

/** The frames, with the first of each of these kinds marked as following a jump. */
export function marked(frames, kinds = ["video", "audio"]) {
  const firsts = kinds.map((kind) => framesOf(frames, kind)[0]);
  return frames.map((frame) => (firsts.includes(frame) ? { ...frame, discontinuity: true } : frame));
}

export const program = (streams, number = 1) => ({
  type: "program",
  program: { number, pcrPid: 256, descriptors: [], streams },
});

/** Drives the segmenter's core. Each segment also says how many events had been pushed `when` it came. */
export function segment(events, options, hooks) {
  const { options: all, codes, seen } = listening(options);
  const segments = [];
  let when = 0;
  const core = new Segmenter(all, (each) => segments.push({ ...each, when }), hooks);
  for (const event of events) {
    when++;
    core.push(event);
  }
  when = Infinity;
  core.flush();
  const of = (type, kind) => segments.filter((each) => each.type === type && (!kind || each.kind === kind));
  return {
    segments,
    inits: of("init"),
    video: of("media", "video"),
    audio: of("media", "audio"),
    codes: codes(),
    seen,
  };
}
