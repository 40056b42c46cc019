// Makes the streams that the demo server offers, from the pictures and sound of sample.m2t.
import { tsDemux, tsMux } from "mpegts-streams";
import { captionPairs, id3Title, spliceInsert, withCaption } from "./payloads.js";

const SECOND = 90_000;
const PICTURE = SECOND / 25;
const AUDIO_FRAME = (1024 * SECOND) / 48_000;
/** The length of sample.m2t, in ticks. */
const LOOP = 6 * SECOND;
const START = 10 * SECOND;

const ID3_TRACK = { id: 0x110, pid: 0x110, kind: "data", codec: "id3" };
const CUE_TRACK = { id: 0x111, pid: 0x111, kind: "data", codec: "scte35" };

const FEATURE = { timelineId: 1, url: "/temi-subtitles/feature.vtt", splicing: false };
const ADVERT = { timelineId: 2, url: "/temi-subtitles/advert.vtt", splicing: true };

/** One for each run of the sample. `from` is the time on its TEMI timeline, in seconds. */
const PARTS = [
  { ...FEATURE, from: 0, title: "Opening", captions: ["This is a transport stream,", "demuxed in your browser."] },
  { ...FEATURE, from: 6, title: "Part one", captions: ["These captions are CEA-608.", "An SCTE-35 break is next."] },
  { ...ADVERT, from: 0, title: "Advert", captions: ["This is the break. It has", "a TEMI timeline of its own."] },
  { ...FEATURE, from: 12, title: "Part two", captions: ["The first timeline goes on", "from where it stopped."] },
  { ...FEATURE, from: 18, title: "Closing", captions: ["Now drop a file of your own", "anywhere on this page."] },
];

/** The events of one part, in the order that they are sent. `start` is its first PTS. */
function partEvents(part, index, video, audio, start) {
  const { timelineId, url, splicing, from } = part;
  const pairs = [];
  part.captions.forEach((text, turn) => {
    for (const [at, pair] of captionPairs(text).entries()) pairs[turn * 75 + at] = pair;
  });

  const timed = video.map((frame) => {
    const offset = frame.pts - video[0].pts;
    const pts = start + offset;
    const dts = pts - (frame.pts - frame.dts);
    const picture = { ...frame, pts, dts, data: withCaption(frame.data, pairs[offset / PICTURE]) };
    if (!frame.key) return [dts, picture];
    const place = { pid: frame.track.pid, pts, timelineId, forceReload: false };
    const time = { timescale: SECOND, mediaTimestamp: BigInt(from * SECOND + offset) };
    return [
      dts,
      { type: "addon", ...place, splicing, addons: [{ url, serviceType: 0, mimeType: "text/vtt" }] },
      { type: "timeline", ...place, ...time, paused: false, discontinuity: false },
      picture,
    ];
  });

  // A part is not a whole number of audio frames, so they are counted from the start of the stream.
  const { track } = audio[0];
  const dubbed = { ...track, id: 0x102, pid: 0x102, language: "fra", descriptors: [] };
  const late = (AUDIO_FRAME - ((index * LOOP) % AUDIO_FRAME)) % AUDIO_FRAME;
  for (let at = late, count = 1; at < LOOP; at += AUDIO_FRAME, count++) {
    const frame = { type: "frame", pts: start + at, data: audio[count].data };
    timed.push([frame.pts, { ...frame, track }, { ...frame, track: dubbed }]);
  }

  const send = (track, pts, data) => timed.push([pts, { type: "frame", track, pts, data }]);
  send(ID3_TRACK, start, id3Title(part.title));
  if (PARTS[index + 1]?.splicing) send(CUE_TRACK, start + LOOP / 2, spliceInsert(1, start + LOOP, LOOP));
  if (splicing) send(CUE_TRACK, start + LOOP / 2, spliceInsert(1, start + LOOP));
  return timed.sort(([a], [b]) => a - b).flatMap(([, ...events]) => events);
}

/**
 * Thirty seconds with two audio tracks (both the sample's tone), captions, ID3 titles, and a break that SCTE-35 cues
 * and TEMI timelines mark. With `spliced`, the break is on a clock of its own. The other options are those of `tsMux`.
 */
export async function showcase(sample, { spliced = false, ...options } = {}) {
  const frames = { video: [], audio: [] };
  for await (const event of new Blob([sample]).stream().pipeThrough(tsDemux())) {
    if (event.type === "frame") frames[event.track.kind].push(event);
  }
  const events = PARTS.flatMap((part, index) => {
    const start = START + index * LOOP + (spliced && part.splicing ? 3600 * SECOND : 0);
    return partEvents(part, index, frames.video, frames.audio, start);
  });
  // Tracks that are declared first are all in the first table.
  const tracks = new Map(events.filter(({ track }) => track).map(({ track }) => [track.id, { type: "track", track }]));
  const declared = [...tracks.values()].sort((a, b) => a.track.id - b.track.id);
  const bytes = ReadableStream.from([...declared, ...events]).pipeThrough(tsMux(options));
  return new Uint8Array(await new Response(bytes).arrayBuffer());
}
