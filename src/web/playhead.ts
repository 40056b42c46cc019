import { isChromium } from "./chromium.ts";

/** A browser may stop this far short of the end of a buffered range, in seconds. */
const SHORTFALL = 0.5;
/** Chromium starts by itself when the media begins this close to 0, and a seek would only delay it. */
const CHROMIUM_START = 0.3;
/** A seek goes this far into a range, as times are rounded. */
const INSIDE = 0.001;

/** Whether the element has media at its playhead. */
export function isBuffered({ buffered, currentTime }: HTMLMediaElement): boolean {
  for (let i = 0; i < buffered.length; i++) {
    if (buffered.start(i) <= currentTime && currentTime < buffered.end(i)) return true;
  }
  return false;
}

/** Moves a playhead that waits where nothing will come to the next media: at the start, at a hole or after a seek. */
export function skipHole(video: HTMLMediaElement): void {
  const { buffered, currentTime, readyState, paused, seeking } = video;
  if (!readyState || readyState >= (paused ? video.HAVE_CURRENT_DATA : video.HAVE_FUTURE_DATA)) {
    if (!seeking) return;
  }
  for (let i = 0; i < buffered.length; i++) {
    const start = buffered.start(i);
    if (start > currentTime) {
      if (currentTime || start > CHROMIUM_START || !isChromium()) video.currentTime = start + INSIDE;
      return;
    }
    if (buffered.end(i) - currentTime > (seeking ? 0 : SHORTFALL)) return;
  }
}
