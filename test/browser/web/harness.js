import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { launchChromium, launchFirefox } from "../../support/browser.js";
import { servePages } from "../../support/pages.js";

/** For `describe.each`. */
export const BROWSERS = [
  ["Chromium", launchChromium],
  ["Firefox", launchFirefox],
];

/**
 * Starts a server and a browser for one test file. `inPage(action, argument)` runs a function in a new page that has
 * the globals of page.js. `serve` gives the URL of some bytes, or of a file.
 */
export async function openBrowser({ launch = launchChromium, headers } = {}) {
  const routes = {
    "/": '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/page.js"></script><body>',
    "/page.js": { file: fileURLToPath(new URL("page.js", import.meta.url)) },
  };
  const server = await servePages({ routes, headers });
  const browser = await launch();
  afterAll(async () => {
    await browser.close();
    await server.close();
  });

  async function inPage(action, argument) {
    // Firefox holds back timers and media in a tab that is not in front, so each page gets a window.
    const context = await browser.createBrowserContext?.();
    const page = await (context ?? browser).newPage();
    const uncaught = [];
    page.on("pageerror", (error) => {
      // Firefox reports a refused WebSocket in this way too.
      if (!/establish a connection/.test(error.message)) uncaught.push(error);
    });
    try {
      await page.goto(server.url);
      const result = await page.evaluate(action, argument);
      if (uncaught.length) throw uncaught[0];
      return result;
    } finally {
      await (context ?? page).close();
    }
  }

  function serve(content) {
    const path = `/${randomUUID()}.m2t`;
    routes[path] = typeof content === "string" ? { file: content } : content;
    return path;
  }

  const playFile = (content, settings) => inPage(([url, given]) => play(url, given), [serve(content), settings ?? {}]);

  return { inPage, serve, playFile };
}
