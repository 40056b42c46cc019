// Time to the first picture and delay behind a source that is fed in real time, beside mpegts.js, in Chromium.
// Needs FFmpeg and Chromium.
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { launchChromium } from "../test/support/browser.js";
import { servePages } from "../test/support/pages.js";

/** The seconds that each player plays for, in each of five turns. Those that catch up need longer to settle. */
const PLAIN = [1.5, 1.5, 1.5, 1.5, 1.5];
const CATCHING_UP = [0, 0, 4.5, 4.5, 4.5];
const PLAYERS = {
  mseSink: PLAIN,
  "mpegts.js": PLAIN,
  "mseSink, live": CATCHING_UP,
  "mpegts.js, liveSync": CATCHING_UP,
};
const SOURCES = {
  "No B-frames, one audio frame per PES": "-tune zerolatency -pes_payload_size 0",
  "B-frames, FFmpeg's default muxing": "-bf 2",
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const now = () => performance.timeOrigin + performance.now();

/** The stream in pieces that each start with a picture, which is when that piece is due. */
function encode(args) {
  const inputs = "-f lavfi -i testsrc2=s=640x360:r=25 -f lavfi -i sine=r=48000 -t 10";
  const codecs = "-c:v libx264 -preset ultrafast -g 25 -b:v 1M -c:a aac -ac 2";
  const bytes = execFileSync("ffmpeg", `-v error ${inputs} ${codecs} ${args} -f mpegts -`.split(" "), {
    maxBuffer: 1 << 26,
  });
  const starts = [];
  for (let at = 0; at < bytes.length; at += 188) if (bytes.readUInt16BE(at + 1) === 0x4100) starts.push(at);
  return starts.map((start, index) => bytes.subarray(index ? start : 0, starts[index + 1]));
}

let pieces;
let startedAt;

async function broadcast(_request, response) {
  startedAt = now();
  const start = startedAt;
  for (const [index, piece] of pieces.entries()) {
    if (start + index * 40 > now()) await sleep(start + index * 40 - now());
    if (response.destroyed) return;
    response.write(piece);
  }
  response.end();
}

const server = await servePages({
  routes: {
    "/live.m2t": broadcast,
    "/": '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/page.js"></script><body>',
    "/page.js": { file: fileURLToPath(new URL("live-page.js", import.meta.url)) },
  },
});
const browser = await launchChromium();

for (const [source, args] of Object.entries(SOURCES)) {
  pieces = encode(args);
  const page = await browser.newPage();
  await page.goto(server.url);
  const rows = Object.fromEntries(
    Object.keys(PLAYERS).map((player) => [player, { firsts: [], delays: [], stalls: 0 }]),
  );
  // The players take turns, so that a busy moment does not fall on one of them.
  for (let turn = 0; turn < PLAIN.length; turn++) {
    for (const [player, row] of Object.entries(rows)) {
      const seconds = PLAYERS[player][turn];
      const { first, shown, stalls } = await page.evaluate((given) => watch(...given), [player, seconds]);
      const delays = shown.slice(-20).map(({ at, time }) => at - startedAt - (time - shown[0].time) * 1000);
      row.firsts.push(first);
      if (seconds) row.delays.push(median(delays));
      row.stalls += stalls;
    }
  }
  await page.close();
  console.log(`\n${source.padEnd(40)}${"first picture".padStart(14)}${"delay".padStart(10)}${"stalls".padStart(8)}`);
  for (const [player, { firsts, delays, stalls }] of Object.entries(rows)) {
    const figures = `${median(firsts).toFixed(0).padStart(11)} ms${median(delays).toFixed(0).padStart(7)} ms`;
    console.log(`  ${player.padEnd(38)}${figures}${String(stalls).padStart(8)}`);
  }
}

await browser.close();
await server.close();
