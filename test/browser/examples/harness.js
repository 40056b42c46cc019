import { afterAll, expect, onTestFinished } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { startDemo } from "../../support/examples.js";

export const serverUrl = await startDemo();
const browser = await launchChromium();
afterAll(() => browser.close());

const PATIENCE = 90_000;

/** A page of the demo's server. The test fails if it throws anything uncaught. */
export async function openPage(path, options) {
  const page = await browser.newPage(options);
  const uncaught = [];
  page.on("pageerror", (error) => uncaught.push(error));
  page.setDefaultTimeout(PATIENCE);
  onTestFinished(async () => {
    await page.close();
    expect(uncaught).toEqual([]);
  });
  await page.goto(serverUrl + path);
  return page;
}

export const eventually = (read) => expect.poll(read, { timeout: PATIENCE });

/** The text of an element, asked for until it is as expected. */
export const textOf = (page, selector) => eventually(() => page.locator(selector).innerText());

/** What `read` gives for the page's video, asked for until it is as expected. */
export const videoOf = (page, read) => eventually(() => page.locator("video").evaluate(read));

/** Pauses at this time, once it can be sought. */
export async function pauseAt(page, seconds) {
  await page.waitForFunction((time) => {
    const video = document.querySelector("video");
    if (video.readyState < 2 || !video.seekable.length || video.seekable.end(0) < time) return false;
    video.pause();
    video.currentTime = time;
    return true;
  }, seconds);
  await videoOf(page, (video) => video.seeking).toBe(false);
}
