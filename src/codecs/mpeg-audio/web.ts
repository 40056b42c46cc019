import type { WebMapping } from "../tables/web.ts";

/** Browsers decode all three layers as `mp3`. Firefox takes them in MP4, and Chromium as bare frames. */
export const mpegAudioWeb: WebMapping = {
  codecString: () => "mp3",
  mimeTypes: ['audio/mp4; codecs="mp3"', "audio/mpeg"],
};
