import { concat } from "../../../src/bytes/bytes.ts";
import { bytesOf, generated } from "../../support/media.js";

export const picture = (seconds, size = "160x96") => `-f lavfi -i testsrc2=s=${size}:r=25:d=${seconds}`;
export const tone = (seconds, rate = 48000) => `-f lavfi -i sine=r=${rate}:d=${seconds}`;
export const pitched = (pitch, seconds) => `-f lavfi -i sine=f=${pitch}:r=48000:d=${seconds}`;
/** Each picture shows its number in binary, as 16 bars. */
export const counter = (seconds) =>
  `-f lavfi -i color=s=128x16:r=25:d=${seconds},geq=lum='16+219*mod(floor(N/pow(2,floor(X/8))),2)':cb=128:cr=128`;

/** B-pictures in a pyramid, and a key frame every second. */
export const AVC = "-c:v libx264 -preset veryfast -g 25 -sc_threshold 0 -threads 1";
export const AAC = "-c:a aac -b:a 32k";
/** One IDR picture, then recovery points with three leading pictures each. */
export const OPEN_GOPS = "-c:v libx264 -threads 1 -x264-params open-gop=1:keyint=24:scenecut=0:b-adapt=0";

/** The bytes of the transport stream that FFmpeg makes with these arguments. */
export const stream = (args) => bytesOf(generated("m2t", `${args} -f mpegts`));

/** AVC and AAC. */
export const movie = (seconds, more = "") => stream(`${picture(seconds)} ${tone(seconds)} ${AVC} ${AAC} ${more}`);

/** Numbered pictures that start with the audio, so that picture N is at N / 25 s. */
export const numbered = (seconds, more = "", video = AVC) =>
  stream(`${counter(seconds)} -itsoffset 0.022 ${tone(seconds - 0.04)} ${video} ${AAC} ${more}`);

export const joined = (...streams) => concat(streams);

/** The packets for which `keep(index, count)` holds. */
export function packetsWhere(bytes, keep) {
  const count = bytes.length / 188;
  const all = Array.from({ length: count }, (_, index) => bytes.subarray(index * 188, (index + 1) * 188));
  return concat(all.filter((_, index) => keep(index, count)));
}

/** What a receiver gets that tunes in so far into the stream. */
export const tunedIn = (bytes, fraction) => packetsWhere(bytes, (index, count) => index >= count * fraction);
