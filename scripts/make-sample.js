// Generates the bundled samples from FFmpeg's synthetic sources. Needs FFmpeg with x264 and x265.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const sources = (size, seconds) =>
  `-f lavfi -i testsrc2=size=${size}:rate=25 -f lavfi -i sine=frequency=440:beep_factor=2:sample_rate=48000 -t ${seconds}`;
const aac = "-c:a aac -b:a 32k -ac 2 -metadata:s:a language=eng";
const tone = "-f lavfi -i sine=frequency=440:sample_rate=48000 -t 0.5 -ac 2";
const fixtures = "test/fixtures";

const samples = {
  "examples/sample.m2t": `${sources("480x270", 6)} -c:v libx264 -crf 32 -g 25 -bf 2 -sc_threshold 0 ${aac}`,
  [`${fixtures}/avc-aac.m2t`]: `${sources("128x72", 2)} -c:v libx264 -crf 30 -g 25 -bf 3 -slices 2 ${aac}`,
  [`${fixtures}/hevc-aac.m2t`]: `${sources("128x72", 2)} -c:v libx265 -x265-params keyint=25:info=0:log-level=none ${aac}`,
  [`${fixtures}/mpeg2-mp2.m2t`]: `${sources("128x72", 1)} -c:v mpeg2video -q:v 20 -g 12 -bf 2 -c:a mp2 -b:a 64k`,
  [`${fixtures}/mp3.m2t`]: `${tone} -c:a libmp3lame -b:a 64k`,
  [`${fixtures}/ac3.m2t`]: `${tone} -c:a ac3 -b:a 64k`,
  [`${fixtures}/eac3.m2t`]: `${tone} -c:a eac3 -b:a 64k -mpegts_flags system_b`,
  [`${fixtures}/opus.m2t`]: `${tone} -c:a libopus -b:a 48k`,
  [`${fixtures}/latm.m2t`]: `${tone} -c:a aac -b:a 48k -mpegts_flags latm`,
};

for (const [path, args] of Object.entries(samples)) {
  const output = fileURLToPath(new URL(`../${path}`, import.meta.url));
  execFileSync("ffmpeg", ["-v", "error", "-y", ...args.split(" "), "-bitexact", "-f", "mpegts", output]);
}
