// Turns what was found into elements.
import { descriptorName, streamTypeName } from "mpegts-streams/syntax";
import { element } from "./dom.js";
import { clockTime, count, hex, joined, rate } from "./format.js";

const MAX_CUE_ROWS = 100;
const CUE_NAMES = { id3: "ID3", klv: "KLV", scte35: "SCTE-35", caption: "Caption" };
/** A program stream has no PCR, and a program without one states this PID. */
const NO_PID = 0x1fff;

export const pidName = (pid) => pid !== undefined && `PID ${hex(pid, 4)}`;
const item = (text, ...notes) => element("li", ...text, ...notes.map((note) => element("small", note)));

export const audioName = ({ track }) =>
  joined(track.language, track.codec, track.audioDescription && "description", pidName(track.pid));

function trackRow({ track, frames, bytes }, duration) {
  const { width, height, frameRate, sampleRate, channels } = track;
  const details = joined(
    width && `${width}×${height}`,
    frameRate && `${Number(frameRate.toFixed(3))} fps`,
    sampleRate && `${sampleRate / 1000} kHz`,
    channels && `${channels} ch`,
    track.language,
    track.audioDescription && "audio description",
  );
  const descriptors = [...new Set(track.descriptors.map(descriptorName))].join(", ");
  const signalling = joined(streamTypeName(track.streamType), descriptors && `descriptors: ${descriptors}`);
  const cells = [
    [hex(track.pid, 4)],
    [element(`span.tag.${track.kind}`, track.kind), ` ${track.codecString || track.codec}`],
    [details, element("small", signalling)],
    [count(frames)],
    [duration ? rate((8 * bytes) / duration) : ""],
  ];
  return element("tr", ...cells.map((cell) => element("td", ...cell)));
}

export function programTable({ number, name, pmtPid, pcrPid, streams, rates }) {
  const pids = joined(pmtPid && `PMT on ${hex(pmtPid, 4)}`, pcrPid !== NO_PID && `PCR on ${hex(pcrPid, 4)}`);
  const headings = ["PID", "Codec", "Details", "Frames", "Bit rate"].map((text) => element("th", text));
  const rows = streams.map((stream) => trackRow(stream, rates.duration));
  return [
    element("h3", `${joined(`Program ${number}`, name)} `, element("span.note", pids)),
    element("table", element("thead", element("tr", ...headings)), element("tbody", ...rows)),
  ];
}

export function timelineItem({ timelineId, pid, points, first, last, location }) {
  const time = ({ mediaTimestamp, timescale }) => clockTime(Number(mediaTimestamp) / timescale);
  const facts = joined(
    first?.timescale && last.timescale && `${time(first)} to ${time(last)}`,
    last?.ntp !== undefined && "NTP",
    last?.ptp !== undefined && "PTP",
    last?.timecode && "time code",
    last?.paused && "paused",
    location?.splicing && "spliced in",
    location?.announcement && "announced",
  );
  const addons = (location?.addons ?? []).map(({ url, mimeType }) => joined(url, mimeType));
  return item(
    [element("b", `Timeline ${timelineId}`), ` ${facts}`],
    joined(pidName(pid), `${count(points)} descriptors`),
    ...addons,
  );
}

export function timelineNow({ timelineId, seconds, timecode, state }) {
  return joined(
    `TEMI timeline ${timelineId}`,
    seconds === undefined ? timecode : clockTime(seconds),
    state !== "running" && state,
  );
}

export function statsLine({ buffer, liveDelay, droppedFrames, retries }) {
  return joined(
    liveDelay === undefined ? `${buffer.toFixed(0)} s buffered` : `${liveDelay.toFixed(1)} s behind live`,
    droppedFrames && `${count(droppedFrames)} pictures dropped`,
    retries && `${count(retries)} retries`,
  );
}

export function diagnosticItem({ code, message, pid, offset, count: times }) {
  const place = joined(
    pidName(pid),
    offset !== undefined && `byte ${count(offset)}`,
    times > 1 && `${count(times)} times`,
  );
  return item([element("b.key", code), ` ${message}`], place);
}

/** The latest cues, newest first. A caption that is being typed out shows once, as far as it has come. */
export function cueRows(cues) {
  const rows = [];
  let laterCaption = "";
  for (const { type, text, time } of cues.toReversed()) {
    const repeated = type === "caption" && laterCaption.startsWith(text);
    if (type === "caption") laterCaption = text;
    if (repeated) continue;
    const row = [
      element("span.note", clockTime(time)),
      element(`span.tag.${type}`, CUE_NAMES[type]),
      element("span", text),
    ];
    if (rows.push(element("li", ...row)) === MAX_CUE_ROWS) break;
  }
  return rows;
}
