// Start and seek times of a file on a slow link, beside mpegts.js, in Chromium. Needs FFmpeg and Chromium.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { launchChromium } from "../test/support/browser.js";
import { startFaultyServer } from "../test/support/faulty-server.js";
import { servePages } from "../test/support/pages.js";

const BIT_RATE = 2_000_000;
const SECONDS = 120;
const LATENCY = 80;
/** Each turn seeks to one of these times, none of which is buffered. */
const SEEKS = [100.5, 61, 81.5];
const PLAYERS = ["playTs", "mseSink", "mpegts.js"];
const COLUMNS = { first: "first picture", duration: "duration", seek: "seek" };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Ten seconds are encoded, with a key frame every two, and then repeated. */
function encode() {
  const run = (args, input) => execFileSync("ffmpeg", `-v error ${args}`.split(" "), { input, maxBuffer: 1 << 27 });
  const video = 0.85 * BIT_RATE;
  const inputs = "-f lavfi -i testsrc2=s=640x360:r=25:d=10 -f lavfi -i sine=r=48000";
  const codecs = `-c:v libx264 -preset ultrafast -g 50 -b:v ${video} -maxrate ${video} -bufsize ${video}`;
  const pictures = run(`${inputs} -map 0 ${codecs} -f h264 -`);
  const repeated = Buffer.concat(Array(SECONDS / 10).fill(pictures));
  return run(`-r 25 -f h264 -i - -f lavfi -i sine=r=48000:d=${SECONDS} -c:v copy -c:a aac -f mpegts -`, repeated);
}

const file = encode();
const rate = (2 * file.length) / SECONDS;
const media = await startFaultyServer({ "/file.ts": file }, { latency: LATENCY, rate });
const pages = await servePages({
  routes: {
    "/": '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/page.js"></script><body>',
    "/page.js": { file: fileURLToPath(new URL("player-page.js", import.meta.url)) },
  },
});
const browser = await launchChromium();
const page = await browser.newPage();
await page.goto(pages.url);

const results = Object.fromEntries(PLAYERS.map((player) => [player, []]));
// The first turn warms the page up. The players take turns, so that a busy moment does not fall on one of them.
for (const seek of [undefined, ...SEEKS]) {
  for (const player of PLAYERS) {
    const result = await page.evaluate((given) => measure(...given), [player, media.url("/file.ts"), seek]);
    if (seek) results[player].push(result);
  }
}

const megabits = (bytes) => ((8 * bytes) / 1e6).toFixed(1);
console.log(`${megabits(file.length / SECONDS)} Mbit/s over ${megabits(rate)} Mbit/s with ${LATENCY} ms of latency`);
const row = (name, cells) => console.log(name.padEnd(12) + cells.map((cell) => String(cell).padStart(15)).join(""));
row("", [...Object.values(COLUMNS), "stalls"]);
for (const [player, turns] of Object.entries(results)) {
  const times = Object.keys(COLUMNS).map((column) => median(turns.map((turn) => turn[column] ?? Infinity)));
  const stalls = turns.reduce((sum, turn) => sum + turn.stalls, 0);
  row(player, [...times.map((time) => (time < Infinity ? `${time.toFixed(0)} ms` : "none")), stalls]);
}

await browser.close();
await pages.close();
media.close();
