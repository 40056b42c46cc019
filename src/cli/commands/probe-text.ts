import { hex } from "../../bytes/bytes.ts";
import type { ProbeResult } from "../../probe/index.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { counted, pidText } from "../text.ts";

type TrackRow = ProbeResult["tracks"][number];
type ProgramRow = ProbeResult["programs"][number];
type Point = ProbeResult["timelines"][number]["first"];

const CONTAINERS: Record<string, string> = {
  ts: "Transport stream",
  ps: "Program stream",
  raw: "Raw stream",
  hls: "HLS playlist",
  matroska: "Matroska",
  webm: "WebM",
  ogg: "Ogg",
};
const CONTENTS = { teletext: "teletext", "dvb-subtitles": "DVB subtitles" };

const listed = (...parts: unknown[]) => parts.filter(Boolean).join(", ");
const indented = (rows: string[]) => rows.map((row) => `  ${row}`);
const section = (title: string, rows: string[]) => (rows.length ? ["", title, ...indented(rows)] : []);
const rate = (bitrate: number | undefined) => bitrate && `${(bitrate / 1000).toFixed(bitrate < 1e4 ? 1 : 0)} kbit/s`;
const seconds = (duration: number) => duration && `${duration.toFixed(3)} s`;
const dateText = (milliseconds: number) => `${new Date(milliseconds).toISOString().slice(0, 19).replace("T", " ")} UTC`;

/** As `name=value`. A flag is named if it is set. */
function fieldsText(fields: object): string {
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined && value !== false)
    .map(([name, value]) => (value === true ? name : `${name}=${JSON.stringify(value).replace(/"(\w+)"/g, "$1")}`))
    .join(" ");
}

function descriptorLines(descriptors: TrackRow["descriptors"]): string[] {
  return descriptors.map(({ tag, name, type: _, ...fields }) => `descriptor ${tag} (${name}): ${fieldsText(fields)}`);
}

function trackLines(track: TrackRow): string[] {
  const { kind, codec, codecString, width, height, frameRate, sampleRate, channels, frames, sections } = track;
  const format = listed(
    track.content ? CONTENTS[track.content] : `${kind} ${codec}${codecString && ` (${codecString})`}`,
    track.profile && `${track.profile}${kind === "video" ? " profile" : ""}`,
    track.level && `level ${track.level}`,
    width && `${width}x${height}`,
    track.aspectRatio,
    track.interlaced !== undefined && (track.interlaced ? "interlaced" : "progressive"),
    track.bitDepth && `${track.bitDepth}-bit${track.chroma ? ` ${track.chroma}` : ""}`,
    track.hdr,
    frameRate && `${+frameRate.toFixed(3)} fps`,
    sampleRate && `${sampleRate} Hz`,
    channels && counted(channels, "channel"),
    track.language,
    track.audioDescription && "audio description",
  );
  const amount = listed(
    (frames || !sections) && counted(frames, "frame"),
    kind === "video" && counted(track.keyFrames, "key frame"),
    sections && counted(sections, "section"),
    seconds(track.duration),
    rate(track.bitrate),
    track.startPts !== undefined && `from PTS ${track.startPts}`,
  );
  const pages = (track.pages ?? []).map(({ page, language, subtitles, hearingImpaired }) =>
    listed(`page ${page}`, language, subtitles && "subtitles", hearingImpaired && "for the hard of hearing"),
  );
  const type = `stream type 0x${hex(track.streamType)} (${track.streamTypeName})`;
  return [
    `${pidText(track.pid)}: ${format}`,
    ...indented([type, amount, ...pages, ...descriptorLines(track.descriptors)]),
  ];
}

function onNowText({ title, start, duration }: NonNullable<ProgramRow["now"]>): string {
  return listed(
    `On now: ${title}`,
    start !== undefined && `from ${dateText(start)}`,
    duration && `${Math.round(duration / 60)} min`,
  );
}

function pointText({ pts, timescale, mediaTimestamp, ntp, ptp, timecode, paused }: Point): string {
  return `at PTS ${pts}: ${fieldsText({ mediaTimestamp, timescale, ntp, ptp, timecode, paused })}`;
}

/** What `probe` prints without `--json`. The lines still have to be escaped. */
export function surveyLines(survey: ProbeResult): string[] {
  const { programs, tracks } = survey;
  const programLines = programs.flatMap(
    ({ number, name, provider, channel, now, pmtPid, pcrPid, duration, descriptors, streams }) => [
      "",
      listed(
        `Program ${number}${name ? `: ${name}` : ""}${provider ? ` (${provider})` : ""}`,
        channel && `channel ${channel}`,
        pmtPid && `PMT on ${pidText(pmtPid)}`,
        pcrPid !== NULL_PID && `PCR on ${pidText(pcrPid)}`,
        seconds(duration),
      ),
      ...indented([...(now ? [onNowText(now)] : []), ...descriptorLines(descriptors)]),
      ...indented(tracks.filter((track) => streams.some(({ id }) => id === track.id)).flatMap(trackLines)),
    ],
  );
  const timelines = survey.timelines.flatMap(({ pid, timelineId, count, first, last }) => [
    `${pidText(pid)}: timeline ${timelineId}, ${counted(count, "point")}`,
    ...indented([first, last].slice(0, count).map(pointText)),
  ]);
  const addons = survey.addons.flatMap(({ pid, timelineId, addons }) =>
    addons.map(({ url, ...fields }) => `${pidText(pid)}: timeline ${timelineId}, ${url} ${fieldsText(fields)}`),
  );
  const diagnostics = survey.diagnostics.map(({ code, pid, offset, count, message }) => {
    const place = listed(
      code,
      pid !== undefined && pidText(pid),
      counted(count, "time"),
      offset !== undefined && `first at byte ${offset}`,
    );
    return `${place}: ${message}`;
  });
  return [
    listed(
      CONTAINERS[survey.container] ?? survey.container.toUpperCase(),
      `${survey.bytes} bytes`,
      seconds(survey.duration),
      rate(survey.bitrate),
    ),
    ...(survey.utc === undefined ? [] : [`Broadcast on ${dateText(survey.utc)}`]),
    ...(survey.cutOff ? ["It stops inside a packet or frame, as captures do"] : []),
    ...(programs.length ? programLines : tracks.flatMap(trackLines)),
    ...section("Timelines (TEMI)", timelines),
    ...section("Add-ons", addons),
    ...section("Diagnostics", diagnostics),
  ];
}
