// The tests' side of the page: the library and these helpers become globals.
import * as library from "mpegts-streams";
import * as web from "mpegts-streams/web";

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function createVideo() {
  const video = document.createElement("video");
  video.muted = true;
  video.width = 64;
  return document.body.appendChild(video);
}

const rangesOf = ({ buffered }) => Array.from(buffered, (_, i) => [buffered.start(i), buffered.end(i)]);

/** Waits for a condition. It gives up, saying what state the element is in, once that has not changed for 20 s. */
async function until(video, condition) {
  for (let last, since; !condition(); await sleep(20)) {
    const { currentTime, readyState, seeking, paused, error } = video;
    const state = JSON.stringify({ currentTime, readyState, seeking, paused, buffered: rangesOf(video) });
    if (error) throw new Error(`${error.message} at ${state}`);
    if (state !== last) since = performance.now();
    else if (performance.now() - since > 20_000) throw new Error(`stalled at ${state}`);
    last = state;
  }
}

/** A file's bytes, as a stream that counts what is read of it. With `open`, it does not end after them. */
async function sourceOf(url, { open = false, chunkSize = 16384 } = {}) {
  const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
  const source = { size: bytes.length, read: 0, cancelled: false };
  source.stream = new ReadableStream({
    start(controller) {
      source.controller = controller;
    },
    pull(controller) {
      if (source.read < bytes.length) controller.enqueue(bytes.subarray(source.read, source.read + chunkSize));
      else if (!open) controller.close();
      source.read = Math.min(bytes.length, source.read + chunkSize);
    },
    cancel() {
      source.cancelled = true;
    },
  });
  return source;
}

/** Pipes a file into a new element, which is left paused. `outcome` is set when the pipe settles. */
async function start(url, { options, open, demux = "tsDemux", signal } = {}) {
  const video = createVideo();
  const source = await sourceOf(url, { open });
  const diagnostics = [];
  const sink = web.mseSink(video, { ...options, onDiagnostic: (diagnostic) => diagnostics.push(diagnostic) });
  const run = { video, source, sink, diagnostics, seeks: 0 };
  video.addEventListener("seeking", () => run.seeks++);
  run.piped = source.stream
    .pipeThrough(globalThis[demux]())
    .pipeTo(sink, { signal })
    .then(
      () => "resolved",
      ({ name, code, message }) => ({ name, code, message }),
    )
    .then((outcome) => {
      run.outcome = outcome;
      return outcome;
    });
  return run;
}

/** Plays a file to its end, or up to the time `to` while its stream stays open, and tells what happened. */
async function play(url, { rate = 1, to, ...rest } = {}) {
  const run = await start(url, { ...rest, open: to !== undefined });
  const { video } = run;
  const heights = new Set();
  video.addEventListener("resize", () => heights.add(video.videoHeight));
  video.playbackRate = rate;
  video.play().catch(() => {});
  await until(video, () => video.ended || video.currentTime >= to || run.outcome?.name);
  const result = {
    outcome: run.outcome,
    ended: video.ended,
    frames: video.getVideoPlaybackQuality().totalVideoFrames,
    audioBytes: video.webkitAudioDecodedByteCount,
    duration: video.duration,
    buffered: rangesOf(video),
    seeks: run.seeks,
    heights: [...heights],
    diagnostics: run.diagnostics,
  };
  video.removeAttribute("src");
  video.load();
  video.remove();
  return result;
}

Object.assign(globalThis, library, web, { sleep, createVideo, rangesOf, until, sourceOf, start, play });
