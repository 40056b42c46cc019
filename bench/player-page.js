// The page of player.js.
import mpegts from "mpegts.js";
import { tsDemux } from "mpegts-streams";
import { mseSink, playTs } from "mpegts-streams/web";

mpegts.LoggingControl.enableAll = false;

/** In milliseconds: how long each player plays before its seek, and how long the seek is waited for. */
const PLAY = 4500;
const PATIENCE = 4000;

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Each plays until the signal aborts, with its default settings. */
const players = {
  playTs: (video, url, signal) => playTs(video, url, { signal }),
  async mseSink(video, url, signal) {
    const sink = mseSink(video);
    await (await fetch(url, { signal })).body.pipeThrough(tsDemux()).pipeTo(sink, { signal });
  },
  async "mpegts.js"(video, url, signal) {
    const player = mpegts.createPlayer({ type: "mpegts", url });
    player.attachMediaElement(video);
    player.load();
    signal.addEventListener("abort", () => player.destroy());
  },
};

/** Gives the milliseconds to the first picture, to a duration that reaches `seek`, and to the picture of that seek. */
globalThis.measure = async (player, url, seek) => {
  const video = document.body.appendChild(document.createElement("video"));
  const stopped = new AbortController();
  const result = { stalls: 0 };
  const nextPicture = () => new Promise((resolve) => video.requestVideoFrameCallback((_, frame) => resolve(frame)));
  let asked;
  const start = performance.now();
  video.addEventListener("waiting", () => {
    if (video.played.length && !asked) result.stalls++;
  });
  video.addEventListener("durationchange", () => {
    if (video.duration > seek && video.duration < Infinity) result.duration ??= performance.now() - start;
  });
  players[player](video, url, stopped.signal).catch((error) => stopped.signal.aborted || reportError(error));
  // Stopping early rejects this.
  video.play().catch(() => {});
  result.first = (await nextPicture()).presentationTime - start;
  if (seek) {
    await sleep(PLAY);
    asked = performance.now();
    video.currentTime = seek;
    // An element that knows no such time goes to its last one.
    while (video.currentTime > seek - 1 && !result.seek && performance.now() < asked + PATIENCE) {
      const frame = await Promise.race([nextPicture(), sleep(200)]);
      if (frame?.mediaTime > seek - 1) result.seek = frame.presentationTime - asked;
    }
  }
  stopped.abort();
  video.remove();
  // The server notices a closed connection only at its next write.
  await sleep(300);
  return result;
};
