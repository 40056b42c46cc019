// Streams from FFmpeg's encoders. Noise keeps them at their bit rates.
import { generated } from "../../support/media.js";

const make = (options, size = "320x180", seconds = 5) =>
  generated(
    "m2t",
    `-f lavfi -i testsrc2=s=${size}:r=25,noise=alls=20:allf=t -f lavfi -i anoisesrc=r=48000:seed=1 -t ${seconds} ${options} -f mpegts`,
  );
const X264 = "-c:v libx264 -preset superfast -g 25";
const x265 = (more) => `-c:v libx265 -preset ultrafast -x265-params log-level=0:keyint=25:bitrate=600${more}`;

export const SOURCES = {
  "AVC, stereo AAC": () => make(`${X264} -b:v 600k -c:a aac -ac 2`),
  "AVC with a CBR HRD, 5.1 AAC": () =>
    make(`${X264} -b:v 600k -maxrate 600k -bufsize 1200k -nal-hrd cbr -c:a aac -ac 6 -b:a 384k`),
  "AVC with a VBR HRD, 5.1 AC-3": () =>
    make(`${X264} -crf 18 -maxrate 500k -bufsize 500k -nal-hrd vbr -c:a ac3 -ac 6 -b:a 448k`),
  "HEVC, 5.1 AAC": () => make(`${x265("")} -c:a aac -ac 6 -b:a 384k`),
  "HEVC with an HRD, stereo AAC": () => make(`${x265(":hrd=1:vbv-maxrate=600:vbv-bufsize=1200")} -c:a aac -ac 2`),
  "MPEG-2, MPEG audio": () => make("-c:v mpeg2video -bf 2 -b:v 1M -maxrate 1M -bufsize 1835k -c:a mp2 -ac 2 -b:a 384k"),
};

export const sixMegabits = () =>
  make("-c:v libx264 -preset ultrafast -b:v 6M -maxrate 6M -bufsize 6M -c:a aac -ac 2", "1280x720", 4);
