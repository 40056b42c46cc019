import { webMappingOf } from "../codecs/tables/web.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";
import { isChromium } from "./chromium/detect.ts";
import { forChromiumDecoder } from "./chromium/guard.ts";

function checkTrack(track: Track, kind: "video" | "audio"): void {
  if (track.kind !== kind) throw new TypeError(`expected a track of ${kind}, but PID ${track.pid} has ${track.kind}`);
}

function checkConfigured({ codec, codecString, pid }: Track): void {
  if (!codecString) {
    throw new MpegError("no-media", `the ${codec} track on PID ${pid} has not given its configuration yet`);
  }
}

/** The fields that audio and video configurations share. */
function codecOf(track: Track): { codec: string; description?: Uint8Array } {
  const mapping = webMappingOf(track);
  const codec = mapping.codecString?.(track) ?? track.codecString;
  const description = mapping.description?.(track);
  return description ? { codec, description } : { codec };
}

function dataOf(given: FrameEvent): Uint8Array {
  const frame = isChromium() ? forChromiumDecoder(given) : given;
  return webMappingOf(frame.track).chunk?.(frame) ?? frame.data;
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
  const { width, height, pixelAspect } = track;
  // The decoder reads the colour space from the chunks.
  const config: VideoDecoderConfig = { ...codecOf(track), codedWidth: width, codedHeight: height };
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
  return { ...codecOf(track), sampleRate: track.sampleRate ?? 0, numberOfChannels: track.channels ?? 0 };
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
  return new EncodedVideoChunk({ type: frame.key ? "key" : "delta", ...timesOf(frame), data: dataOf(frame) });
}

/**
 * What `AudioDecoder.decode` takes for this frame, timed in microseconds of PTS.
 *
 * @example
 * decoder.decode(encodedAudioChunk(frame));
 */
export function encodedAudioChunk(frame: FrameEvent): EncodedAudioChunk {
  checkTrack(frame.track, "audio");
  return new EncodedAudioChunk({ type: "key", ...timesOf(frame), data: dataOf(frame) });
}
