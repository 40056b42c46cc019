import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** The program that a setting names, or the first of these on the PATH. */
export function findProgram(setting, ...names) {
  if (process.env[setting]) return process.env[setting];
  for (const path of names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))) {
    try {
      accessSync(path, constants.X_OK);
      return path;
    } catch {}
  }
  throw new Error(`${names[0]} is not on the PATH: install it, or set ${setting}`);
}

export function launchChromium(args = []) {
  return chromium.launch({
    executablePath: findProgram("CHROMIUM", "chromium", "chromium-browser", "google-chrome"),
    args: ["--autoplay-policy=no-user-gesture-required", "--mute-audio", "--disable-gpu", "--disable-quic", ...args],
  });
}

export async function launchFirefox() {
  // Playwright drives only its own build of Firefox.
  const { default: puppeteer } = await import("puppeteer-core");
  return puppeteer.launch({
    browser: "firefox",
    executablePath: findProgram("FIREFOX", "firefox-esr", "firefox"),
    extraPrefsFirefox: {
      "media.autoplay.default": 0,
      // Tests run side by side, so most of their windows are not in front.
      "media.block-autoplay-until-in-foreground": false,
      "media.suspend-background-video.enabled": false,
    },
  });
}
