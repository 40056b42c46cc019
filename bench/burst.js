// How evenly a variable-rate multiplex flows: the highest rate between two PCRs over the mean rate, beside FFmpeg's.
// These are counts of packets, so they are the same on any machine.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { bundle } from "./bundle.js";
import { cache } from "./inputs.js";

const { tsDemux, tsMux } = await import(pathToFileURL(await bundle("burst-stages.js")));

/** Each has a half-second VBV. A still, noisy picture spends nearly all of it on each key frame. */
const PICTURES = {
  moving: "testsrc2=s=640x360:r=25,noise=alls=12:allf=t",
  still: "smptebars=s=640x360:r=25,noise=alls=40",
};
const CASES = [
  ["moving", 1000, "4.0"],
  ["still", 1000, "4.0"],
  ["moving", 4000, "4.0"],
  ["moving", 300, "3.0"],
];

function source(picture, rate, level) {
  const path = `${cache}burst-${picture}-${rate}-${level}.m2t`;
  const inputs = `-f lavfi -i ${PICTURES[picture]} -f lavfi -i anoisesrc=r=48000:seed=1 -t 12`;
  const video = `-c:v libx264 -threads 1 -preset superfast -g 50 -level ${level}`;
  const rates = `-b:v ${rate}k -maxrate ${rate}k -bufsize ${rate / 2}k -c:a aac -aac_coder fast -b:a 96k`;
  mkdirSync(cache, { recursive: true });
  if (!existsSync(path))
    execFileSync("ffmpeg", `-v error ${inputs} ${video} ${rates} -f mpegts`.split(" ").concat(path));
  return readFileSync(path);
}

/** H.222.0 2.4.2.2: the rate between two PCRs is their distance in bytes over their difference. */
function peakOverMean(bytes) {
  const pcrs = [];
  for (let at = 0; at < bytes.length; at += 188) {
    const hasPcr = bytes[at + 3] & 0x20 && bytes[at + 4] && bytes[at + 5] & 0x10;
    if (hasPcr) pcrs.push({ at, time: Math.floor(bytes.readUIntBE(at + 6, 5) / 128) });
  }
  const rate = (from, to) => (to.at - from.at) / (to.time - from.time);
  return Math.max(...pcrs.slice(1).map((pcr, i) => rate(pcrs[i], pcr))) / rate(pcrs[0], pcrs.at(-1));
}

console.log(`${"x264 with AAC".padEnd(36)}  tsMux FFmpeg`);
for (const [picture, rate, level] of CASES) {
  const theirs = source(picture, rate, level);
  const remuxed = new Blob([theirs]).stream().pipeThrough(tsDemux()).pipeThrough(tsMux());
  const ours = Buffer.from(await new Response(remuxed).arrayBuffer());
  const figures = [ours, theirs].map((bytes) => peakOverMean(bytes).toFixed(2).padStart(7));
  console.log(`${picture}, ${rate} kbit/s, level ${level}`.padEnd(36) + figures.join(""));
}
