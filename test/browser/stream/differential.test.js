import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { launchChromium } from "../../support/browser.js";

test("in Chromium, a user cannot tell our stages from plain TransformStreams", async () => {
  const entryPoints = ["test/unit/stream/differential.js"];
  const { outputFiles } = await build({ entryPoints, bundle: true, globalName: "differential", write: false });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.addScriptTag({ content: outputFiles[0].text });
  const { difference, events } = await page.evaluate("differential.compareWithPlain(1, 300)");
  expect(difference?.ours, `seed ${difference?.seed}`).toEqual(difference?.plain);
  expect(events).toBeGreaterThan(500);
});
