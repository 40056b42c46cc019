// The page of live.js.
import mpegts from "mpegts.js";
import { tsDemux } from "mpegts-streams";
import { mseSink } from "mpegts-streams/web";

const url = new URL("/live.m2t", location.href).href;
mpegts.LoggingControl.enableAll = false;

function ours(video, options) {
  const aborter = new AbortController();
  const sink = mseSink(video, options);
  fetch(url, { signal: aborter.signal })
    .then(({ body }) => body.pipeThrough(tsDemux()).pipeTo(sink))
    .catch((error) => aborter.signal.aborted || reportError(error));
  return () => aborter.abort();
}

/** With the stash buffer off, as its manual advises for the least delay. */
function theirs(video, config) {
  const player = mpegts.createPlayer({ type: "mpegts", isLive: true, url }, { enableStashBuffer: false, ...config });
  player.attachMediaElement(video);
  player.load();
  return () => player.destroy();
}

/** Each starts playback, and gives the function that stops it. Those that catch up do so at the same rate. */
const players = {
  mseSink: (video) => ours(video),
  "mseSink, live": (video) => ours(video, { live: true }),
  "mpegts.js": (video) => theirs(video),
  "mpegts.js, liveSync": (video) =>
    theirs(video, { liveSync: true, liveSyncTargetLatency: 0.2, liveSyncMaxLatency: 0.3, liveSyncPlaybackRate: 1.1 }),
};

/** Plays up to the first picture and so many seconds more. Gives when each picture was shown, by the system's clock. */
globalThis.watch = async (player, seconds) => {
  const video = document.body.appendChild(document.createElement("video"));
  const shown = [];
  let stalls = 0;
  video.addEventListener("waiting", () => {
    if (video.played.length && !video.seeking) stalls++;
  });
  const start = performance.now();
  const stop = players[player](video);
  // Stopping at the first picture rejects this.
  video.play().catch(() => {});
  let first;
  do {
    const frame = await new Promise((resolve) => video.requestVideoFrameCallback((_, metadata) => resolve(metadata)));
    first ??= frame.presentationTime - start;
    shown.push({ at: performance.timeOrigin + frame.expectedDisplayTime, time: frame.mediaTime });
  } while (performance.now() < start + first + seconds * 1000);
  stop();
  video.remove();
  return { first, shown, stalls };
};
