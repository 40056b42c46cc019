// Shows one of the text tracks that the player makes. The browser draws text, and this page draws bitmaps.
import { byId } from "./dom.js";

const video = document.querySelector("video");
const canvas = byId("bitmaps");
// The player fills a track that is already there if its kind and label fit. So CC1 comes first.
video.addTextTrack("captions", "CC1");

/** The label of the user's choice, which is empty for none. Undefined takes the first track that has anything. */
let chosen;
let applied;
let drawn;

export function chooseSubtitles(label) {
  chosen = label;
}

function draw(bitmap) {
  if (bitmap === drawn) return;
  drawn = bitmap;
  canvas.hidden = !bitmap;
  if (!bitmap) return;
  const { data, x, y, width, height, displayWidth, displayHeight } = bitmap;
  // Setting the size clears the canvas.
  Object.assign(canvas, { width: displayWidth, height: displayHeight });
  canvas.getContext("2d").putImageData(new ImageData(data, width, height), x, y);
  // The display is stretched over the picture, which may have bars beside or above it.
  const scale = Math.min(video.clientWidth / video.videoWidth, video.clientHeight / video.videoHeight);
  canvas.style.width = `${(100 * scale * video.videoWidth) / video.clientWidth}%`;
  canvas.style.height = `${(100 * scale * video.videoHeight) / video.clientHeight}%`;
}

/** Brings the picture up to date. Gives the labels to choose from, and the one that is shown. */
export function showSubtitles() {
  const tracks = [...video.textTracks].filter(({ cues }) => cues?.[0]?.value.kind);
  const shown = tracks.find(({ label }) => label === (chosen ?? label));
  // Modes are set only when the choice changes, so that the browser's own menu works too.
  if (shown !== applied) {
    for (const track of video.textTracks)
      track.mode = track === shown && track.kind !== "metadata" ? "showing" : "hidden";
  }
  applied = shown;
  draw(shown?.kind === "metadata" ? shown.activeCues?.[0]?.value : undefined);
  return { labels: tracks.map(({ label }) => label), shown: shown?.label ?? "" };
}
