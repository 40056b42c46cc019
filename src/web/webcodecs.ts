import { concat } from "../bytes/bytes.ts";
import { type AudioUnwrapper, audioUnwrapper } from "../codecs/raw-audio.ts";
import { START_CODE } from "../codecs/units.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { nalUnitsOf } from "../mp4/nal-units.ts";
import { SECOND } from "../time/ticks.ts";
import { isChromium } from "./chromium/detect.ts";
import { withAllowedBitRate } from "./chromium/layer-2.ts";
import { withRecoveryPoint } from "./chromium/recovery-point.ts";

/** LATM frames depend on a configuration that an earlier frame may have carried. */
const latmUnwrappers = /* @__PURE__ */ new WeakMap<Track, AudioUnwrapper>();

function checkTrack(track: Track, kind: "video" | "audio"): void {
  if (track.kind !== kind) throw new TypeError(`expected a track of ${kind}, but PID ${track.pid} has ${track.kind}`);
}

function checkConfigured({ codec, codecString, pid }: Track): void {
  if (!codecString) {
    throw new MpegError("no-media", `the ${codec} track on PID ${pid} has not given its configuration yet`);
  }
}

/** Times in microseconds. */
function timesOf({ pts, duration }: FrameEvent): { timestamp: number; duration: number } {
  return { timestamp: Math.round((pts * 1e6) / SECOND), duration: Math.round((duration * 1e6) / SECOND) };
}

/**
 * What `VideoDecoder.configure` takes for this track, whose `codecString` must not be empty.
 *
 * @example
 * decoder.configure(videoDecoderConfig(event.track));
 */
export function videoDecoderConfig(track: Track): VideoDecoderConfig {
  checkTrack(track, "video");
  checkConfigured(track);
  const { codecString, width, height, pixelAspect } = track;
  // With no description, the chunks are Annex B, and the colour space is read from their parameter sets.
  const config: VideoDecoderConfig = { codec: codecString, codedWidth: width, codedHeight: height };
  if (width && height && pixelAspect && pixelAspect[0] !== pixelAspect[1]) {
    config.displayAspectWidth = Math.round((width * pixelAspect[0]) / pixelAspect[1]);
    config.displayAspectHeight = height;
  }
  return config;
}

/**
 * What `AudioDecoder.configure` takes for this track, whose `codecString` must not be empty.
 *
 * @example
 * decoder.configure(audioDecoderConfig(event.track));
 */
export function audioDecoderConfig(track: Track): AudioDecoderConfig {
  checkTrack(track, "audio");
  checkConfigured(track);
  const { codec, codecString, sampleRate = 0, channels = 0, decoderConfig } = track;
  const config: AudioDecoderConfig = {
    codec: /^mp\d$/.test(codec) ? "mp3" : codecString,
    sampleRate,
    numberOfChannels: channels,
  };
  // Without a description, AAC chunks are ADTS frames, which is how they are carried.
  if (decoderConfig && codec !== "aac") config.description = decoderConfig;
  return config;
}

/**
 * What `VideoDecoder.decode` takes for this frame, timed in microseconds of PTS. A key frame gets the parameter
 * sets that it lacks, so decoding can start at any of them.
 *
 * @example
 * decoder.decode(encodedVideoChunk(frame));
 */
export function encodedVideoChunk(frame: FrameEvent): EncodedVideoChunk {
  checkTrack(frame.track, "video");
  const data =
    frame.key && frame.track.parameterSets
      ? concat(nalUnitsOf(isChromium() ? withRecoveryPoint(frame) : frame).flatMap((unit) => [START_CODE, unit]))
      : frame.data;
  return new EncodedVideoChunk({ type: frame.key ? "key" : "delta", ...timesOf(frame), data });
}

/**
 * What `AudioDecoder.decode` takes for this frame, timed in microseconds of PTS.
 *
 * @example
 * decoder.decode(encodedAudioChunk(frame));
 */
export function encodedAudioChunk(frame: FrameEvent): EncodedAudioChunk {
  const { track } = frame;
  checkTrack(track, "audio");
  let { data } = frame;
  if (track.codec === "aac-latm") {
    if (!latmUnwrappers.has(track)) latmUnwrappers.set(track, audioUnwrapper(track.codec));
    data = concat(latmUnwrappers.get(track)!(data));
  } else if (track.codec === "mp2" && isChromium()) data = withAllowedBitRate(data);
  return new EncodedAudioChunk({ type: "key", ...timesOf(frame), data });
}
