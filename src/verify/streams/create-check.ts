import { codecRow } from "../../codecs/table.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { AudioCheck } from "./audio-check.ts";
import { HevcCheck } from "./hevc-check.ts";
import { MpegVideoCheck } from "./mpeg-video-check.ts";
import { AvcCheck } from "./nal-video-check.ts";
import type { StreamCheck, StreamContext } from "./stream-check.ts";

/** The check of an audio or video stream. One of HEVC joins `layers`. */
export function createCheck(stream: ElementaryStream, context: StreamContext, layers: HevcCheck[] = []): StreamCheck {
  const { audio, video } = codecRow(stream.codec)!;
  if (audio) return new AudioCheck(stream, context, audio);
  if (stream.codec === "hevc") return new HevcCheck(stream, context, layers);
  return new (stream.codec === "avc" ? AvcCheck : MpegVideoCheck)(stream, context, video!);
}
