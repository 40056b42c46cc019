import { isChromium } from "./chromium/detect.ts";

/** A browser may stop this far short of the end of a buffered range, in seconds. */
const SHORTFALL = 0.5;
/** A browser starts by itself when the media begins this close to 0, and a seek would only delay it. */
const CHROMIUM_START = 0.99;
const OTHER_START = 0.01;
/** Chromium's clock runs on for up to so many seconds of real time after its video has stopped at a hole. */
const OVERRUN = 4;
/** A seek goes this far into a range, as times are rounded. */
const INSIDE = 0.001;

/** Whether an element or a source buffer has media at this time. */
export function isBuffered({ buffered }: { buffered: TimeRanges }, time: number): boolean {
  for (let i = 0; i < buffered.length; i++) {
    if (buffered.start(i) <= time && time < buffered.end(i)) return true;
  }
  return false;
}

/** The seconds of media that follow the playhead with no hole. */
export function bufferedAhead({ buffered, currentTime }: HTMLMediaElement): number {
  for (let i = 0; i < buffered.length; i++) {
    if (buffered.start(i) - SHORTFALL < currentTime && currentTime < buffered.end(i))
      return buffered.end(i) - currentTime;
  }
  return 0;
}

/** Where the last media of an element or a source buffer ends. */
export const endOf = ({ buffered }: { buffered: TimeRanges }): number =>
  buffered.length && buffered.end(buffered.length - 1);

/** Moves a playhead that waits where nothing will come to the next media: at the start, at a hole or after a seek. */
export function skipHole(video: HTMLMediaElement): void {
  const { buffered, currentTime, readyState, paused, seeking } = video;
  const waiting = seeking || readyState < (paused ? video.HAVE_CURRENT_DATA : video.HAVE_FUTURE_DATA);
  if (!readyState || !waiting) return;
  for (let i = 0; i < buffered.length; i++) {
    const start = buffered.start(i);
    if (start > currentTime) {
      if (currentTime || start > (isChromium() ? CHROMIUM_START : OTHER_START)) video.currentTime = start + INSIDE;
      return;
    }
    if (buffered.end(i) - currentTime > SHORTFALL) return;
  }
}

/** For an element that has begun to wait. If its clock ran past a hole, only a seek brings its decoder along. */
export function restartAfterHole(video: HTMLMediaElement): void {
  const { buffered, currentTime, seeking } = video;
  for (let i = 1; i < buffered.length && !seeking; i++) {
    const past = currentTime - buffered.start(i);
    if (past >= 0 && past < OVERRUN * video.playbackRate && currentTime + SHORTFALL < buffered.end(i))
      video.currentTime = currentTime;
  }
}
