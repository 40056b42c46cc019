import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const cache = fileURLToPath(new URL("../.cache/bench/", import.meta.url));

const x264 = "-c:v libx264 -preset ultrafast -bf 2 -coder cabac -8x8dct 1";
const x265 = "-c:v libx265 -preset ultrafast -x265-params log-level=none";

/** Each is a clip of noisy test pattern, encoded once and looped to about 50 MB. */
const recipes = {
  "AVC 6 Mbit/s": { size: "1920x1080", encoder: x264, rate: "6M", audio: "128k", clip: 6, seconds: 66 },
  "HEVC 4 Mbit/s": { size: "1920x1080", encoder: x265, rate: "4M", audio: "128k", clip: 4, seconds: 92 },
  "AVC 600 kbit/s": { size: "640x360", encoder: x264, rate: "600k", audio: "64k", clip: 20, seconds: 520 },
};

function make(path, args) {
  if (existsSync(path)) return;
  execFileSync("ffmpeg", ["-v", "error", "-y", ...args, `${path}.partial`]);
  renameSync(`${path}.partial`, path);
}

/** How many frames FFmpeg finds in a file with one video and one audio track. */
export function framesIn(path) {
  const probe = ["-v", "error", "-count_packets", "-show_entries", "stream=nb_read_packets", "-of", "json", path];
  const [pictures, sounds] = JSON.parse(execFileSync("ffprobe", probe)).streams.map((each) => +each.nb_read_packets);
  return pictures + sounds;
}

/** The input of a recipe: its name, path and number of frames. */
export function input(name) {
  const { size, encoder, rate, audio, clip, seconds } = recipes[name];
  const stem = cache + name.replace(/\W+/g, "-");
  const path = `${stem}.m2t`;
  mkdirSync(cache, { recursive: true });
  const video = `-f lavfi -i testsrc2=size=${size}:rate=30,noise=alls=12:allf=t -t ${clip} ${encoder} -g 60`;
  make(`${stem}.mp4`, `${video} -b:v ${rate} -maxrate ${rate} -bufsize ${rate} -f mp4`.split(" "));
  const sound = `-f lavfi -i anoisesrc=r=48000:seed=1 -t ${seconds} -c:v copy -c:a aac -aac_coder fast -ac 2 -b:a ${audio}`;
  make(path, ["-stream_loop", "-1", "-i", `${stem}.mp4`, ...`${sound} -f mpegts`.split(" ")]);
  return { name, path, frames: framesIn(path) };
}

/** An input that is cut or looped to so many seconds. */
export function lasting({ name, path }, seconds) {
  const copy = path.replace(/\.m2t$/, `-${seconds}s.m2t`);
  make(copy, ["-stream_loop", "-1", "-i", path, ...`-t ${seconds} -c copy -f mpegts`.split(" ")]);
  return { name, path: copy, frames: framesIn(copy) };
}
