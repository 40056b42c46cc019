import { temiClock, tsDemux } from "mpegts-streams";
import { mseSink } from "mpegts-streams/web";

const [video, subtitle, output] = ["video", "#subtitle", "output"].map((name) => document.querySelector(name));
const response = await fetch("../spliced.m2t");
const clock = temiClock();
const sink = mseSink(video);

/** By add-on URL. The browser loads and parses each file, but they are not on the element's time, so they stay hidden. */
const tracks = new Map();

function load({ url, mimeType }) {
  // The URL comes from the stream, so only this site is trusted.
  const src = URL.parse(url, response.url);
  if (mimeType !== "text/vtt" || src?.origin !== location.origin || tracks.has(url)) return;
  const { track } = video.appendChild(Object.assign(document.createElement("track"), { kind: "metadata", src }));
  track.mode = "hidden";
  tracks.set(url, track);
}

// From the picture's time to its PTS, from that to the timeline's time, and from that to a cue.
video.requestVideoFrameCallback(function show(_, { mediaTime }) {
  const { timelineId, seconds, location } = clock.timeAt(sink.timeToPts(mediaTime)) ?? {};
  const cues = location?.addons.flatMap(({ url }) => [...(tracks.get(url)?.cues ?? [])]);
  subtitle.textContent = cues?.find(({ startTime, endTime }) => startTime <= seconds && seconds < endTime)?.text ?? "";
  output.value = seconds === undefined ? "" : `Timeline ${timelineId} is at ${seconds.toFixed(2)} s`;
  video.requestVideoFrameCallback(show);
});

const tap = new TransformStream({
  transform(event, controller) {
    clock.push(event);
    if (event.type === "addon") event.addons.forEach(load);
    controller.enqueue(event);
  },
});
await response.body.pipeThrough(tsDemux()).pipeThrough(tap).pipeTo(sink);
