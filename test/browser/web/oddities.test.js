import { expect, test } from "vitest";
import { oddities, oddity } from "../../support/media.js";
import { openBrowser } from "./harness.js";

const { playFile } = await openBrowser();

test.concurrent.each(oddities)("%s plays all 75 frames, with audio and without a seek", async (name) => {
  const result = await playFile(oddity(name), { rate: 2 });
  expect(result).toMatchObject({ outcome: "resolved", ended: true, frames: 75, seeks: 0 });
  expect(result.buffered).toHaveLength(1);
  expect(result.audioBytes).toBeGreaterThan(0);
  expect(result.duration).toBeGreaterThan(2.99);
  expect(result.duration).toBeLessThan(3.2);
});
