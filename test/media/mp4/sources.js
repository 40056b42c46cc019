// Small streams that FFmpeg's encoders write to order.
import { concat } from "../../../src/bytes/bytes.ts";
import { bytesOf, generated } from "../../support/media.js";

export const x264 = (params = "") => `-c:v libx264 -preset veryfast -x264-params keyint=25:scenecut=0:${params}`;
export const x265 = (params = "") =>
  `-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=25:scenecut=0:${params}`;

export const AUDIO = {
  aac: "-c:a aac",
  latm: "-c:a aac -mpegts_flags latm",
  mp2: "-c:a mp2",
  mp3: "-c:a libmp3lame",
  ac3: "-c:a ac3",
  eac3: "-c:a eac3",
  opus: "-c:a libopus",
};

/** The path of a transport stream with a moving picture and a rising tone. */
export function source(args, { size = "128x72", seconds = 3 } = {}) {
  const inputs = `-f lavfi -i testsrc2=size=${size} -f lavfi -i aevalsrc=sin(900*t*(1+t))/2:s=48000:c=stereo`;
  return generated("m2t", `${inputs} -t ${seconds} ${args} -f mpegts`);
}

/** The bytes of these files, one after another. */
export const joined = (...paths) => concat(paths.map(bytesOf));
