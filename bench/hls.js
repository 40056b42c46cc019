// Memory over an hour of live input, and the delay of a live playlist. The last part needs Chromium.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { launchChromium } from "../test/support/browser.js";
import { servePages } from "../test/support/pages.js";
import { bundle } from "./bundle.js";

const program = await bundle("hls-cases.js");
const sample = fileURLToPath(new URL("../examples/sample.m2t", import.meta.url));
const argumentsOf = (name) => ["--expose-gc", program, name, sample];

for (const [name, title] of Object.entries({
  playlist: "Memory of hlsMux into openHls, after 10, 30 and 60 minutes",
  reconnecting: "Memory of openLive into tsDemux, likewise",
  delay: "From the end of a segment to the playlist that names it",
})) {
  console.log(`${title}\n${execFileSync(process.execPath, argumentsOf(name), { encoding: "utf8" })}`);
}

const pages = await servePages({
  routes: { "/hls.js": { source: 'import Hls from "hls.js"; globalThis.Hls = Hls;' } },
});
const browser = await launchChromium();
const source = spawn(process.execPath, argumentsOf("serve"));
try {
  const { port, began } = JSON.parse((await once(source.stdout, "data"))[0]);
  const page = await browser.newPage();
  await page.goto(pages.url);
  await page.addScriptTag({ url: "/hls.js" });
  await sleep(began + 14_000 - Date.now());
  // The window still holds the first segment, so the element's time counts from the first picture.
  const shownAt = await page.evaluate(async (url) => {
    const video = Object.assign(document.createElement("video"), { autoplay: true });
    const hls = new Hls();
    hls.loadSource(url);
    hls.attachMedia(video);
    await new Promise((resolve) => video.addEventListener("playing", () => setTimeout(resolve, 4000)));
    return Date.now() - 1000 * video.currentTime;
  }, `http://127.0.0.1:${port}/index.m3u8`);
  console.log(`From the input to the picture in hls.js, with 2 s segments\n${((shownAt - began) / 1000).toFixed(1)} s`);
} finally {
  source.kill();
  await Promise.all([browser.close(), pages.close()]);
}
