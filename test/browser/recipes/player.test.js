import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { faultyServer } from "../../support/faulty-server.js";
import { servePages } from "../../support/pages.js";
import { recipeFor } from "../../support/recipes.js";

test("the manual's live player plays", async () => {
  const bytes = readFileSync("examples/sample.m2t");
  const camera = await faultyServer({ "/camera": bytes }, { rate: bytes.length / 20 });
  const pages = await servePages({
    routes: {
      "/": '<!doctype html><video></video><script type="module" src="/recipe.js"></script>',
      "/recipe.js": { source: recipeFor("A live player", camera) },
    },
  });
  const browser = await launchChromium();
  onTestFinished(() => browser.close().then(pages.close));
  const page = await browser.newPage();
  await page.goto(pages.url);
  const shown = () => page.evaluate(() => document.querySelector("video").getVideoPlaybackQuality().totalVideoFrames);
  await expect.poll(shown, { timeout: 60_000 }).toBeGreaterThan(25);
});
