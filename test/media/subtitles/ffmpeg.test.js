// Cues against FFmpeg's decoders. Its teletext decoder is libzvbi.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { fmp4Mux, tsDemux } from "../../../src/index.ts";
import { subRip, subtitleCues, webVtt } from "../../../src/subtitles/index.ts";
import { bytesOf, corpus, ffmpeg, ffprobe, sample, temporary } from "../../support/media.js";
import { framesOf, listening, ofType, run, runToBytes } from "../../support/streams.js";
import { Wrapper } from "../../support/wrap.js";
import {
  boxed,
  designation,
  enhancements,
  FILLER,
  header,
  row,
  teletext,
  teletextTrack,
} from "../../unit/subtitles/build.js";

const cuesOf = async (bytes, options) => ofType(await run(bytes, tsDemux(), subtitleCues(options)), "cue");
const fileOf = async (bytes, writer) => temporary("txt", await runToBytes(bytes, tsDemux(), subtitleCues(), writer));

/** The cues that FFmpeg reads with these arguments, without styles. */
function readBy(args) {
  const seconds = (time) => time.split(/:/).reduce((sum, part) => sum * 60 + +part.replace(",", "."), 0);
  const blocks = ffmpeg(`${args} -f srt -`)
    .replaceAll("\r", "")
    .matchAll(/(\S+) --> (\S+)\n(.*?)\n\n/gs);
  return [...blocks].map(([, start, end, text]) => ({
    start: seconds(start),
    end: seconds(end),
    text: text
      .replace(/<\/?(font|i)[^>]*>|\{\\an\d\}/g, "")
      .replaceAll("\\h", " ")
      .replace(/ +/g, " ")
      .replace(/^ | $/gm, ""),
  }));
}
const teletextBy = (path, page) =>
  readBy(`-fix_teletext_pts 0 -fix_sub_duration -txt_format text -txt_page ${page} -i ${path} -map 0:s`);
const captionsBy = (path) => readBy(`-copyts -f lavfi -i movie=${path}[out0+subcc] -map 0:s`);

test.each([
  ["webvtt", webVtt],
  ["srt", subRip],
])("French teletext with no PCR and no media, as %s", async (format, writer) => {
  const path = corpus("tsduck-test-012.ts");
  const ours = readBy(`-f ${format} -i ${await fileOf(bytesOf(path), writer())}`);
  // FFmpeg drops the last cue, which the capture does not end. It times a page by the header after it, a frame later.
  expect(ours.pop().text).toBe("- Vous croyez ?\n- Il hurlait à pleins poumons.");
  const near = (seconds) => expect.closeTo(seconds, 1);
  const theirs = teletextBy(path, 889);
  expect(ours).toEqual(theirs.map(({ start, end, text }) => ({ start: near(start), end: near(end), text })));
});

test("tracks say that they are teletext or subtitles, with their pages", async () => {
  const described = async (path) =>
    ofType(await run(bytesOf(path), tsDemux()), "track").find(({ track }) => track.content).track;
  expect((await described(corpus("tsduck-test-012.ts"))).pages).toContainEqual({
    page: 889,
    language: "fra",
    subtitles: true,
    hearingImpaired: false,
  });
  expect(await described(sample("dvb-subtitles/test-206.1.ts"))).toMatchObject({
    kind: "data",
    codec: "unknown",
    content: "dvb-subtitles",
    pages: [{ page: 1, language: "eng" }],
  });
});

test("every teletext character set, and the accents of packet 26", async () => {
  const ascii = String.fromCharCode(...Array.from({ length: 94 }, (_, i) => 33 + i));
  const rows = ascii.match(/.{1,32}/g).map((text, i) => row(i + 1, text));
  const sets = [0, 1, 2, 3, 4, 5, 6, 8, 22, 29, 31, 32, 34, 35, 36, 37, 55, 85];
  const pages = sets.map((code) => [header(0x888, { option: code & 7 }), designation(28, code), ...rows, FILLER]);
  const accents = [..."aeonagzu"].map((letter, i) => [2 + i, 0x11 + i, letter.charCodeAt(0)]);
  const marks = enhancements([41, 4, 0], ...accents, [10, 0x0f, 0x55], [11, 0x0f, 0x7b], [12, 0x1f, 0x73]);
  pages.push([header(0x888), marks, row(1, boxed("x".repeat(12))), FILLER], [header(0x888), FILLER]);

  const track = teletextTrack();
  const wrapper = new Wrapper().tables([track]);
  const stuffing = [0xff, 44, ...Array(44).fill(0xff)];
  for (const [i, units] of pages.entries()) {
    const data = teletext(...units, ...Array(7 - units.length).fill(stuffing));
    wrapper.pes(track.pid, data, { pts: (i + 1) * 90_000 });
  }
  // Where libzvbi has a look-alike or a private code, we give the letter that the language has.
  const letters = { Ƶ: "Ż", Ð: "Đ", ð: "đ", Ǎ: "Ă", ǎ: "ă", Í: "Î", ȩ: "ę", "\ue800": "₺", Ѝ: "Й", ѝ: "й" };
  const theirs = teletextBy(temporary("ts", wrapper.bytes), 888).map(({ text }) =>
    text.replace(/./g, (each) => letters[each] ?? each),
  );
  const ours = (await cuesOf(wrapper.bytes)).map(({ text }) => text.replace("%ї", "%ï"));
  expect(ours).toHaveLength(sets.length + 1);
  expect(ours).toEqual(theirs);
});

test("captions of a file that jumps back are at the times that FFmpeg finds in its MP4", async () => {
  const once = bytesOf(corpus("videojs-sintel-captions.ts"));
  const twice = concat([once, once]);
  const movie = temporary("mp4", await runToBytes(twice, tsDemux(), fmp4Mux()));
  const ours = readBy(`-f webvtt -i ${await fileOf(twice, webVtt())}`);
  const theirs = captionsBy(movie);
  expect(ours).toHaveLength(6);
  expect(theirs.map(({ text }) => text)).toEqual(ours.map(({ text }) => text));
  for (const [i, { start }] of theirs.entries()) expect(Math.abs(start - ours[i].start)).toBeLessThan(0.002);
});

test("cues stay on their pictures across a jump when the MP4 splits pairs of fields", async () => {
  const once = bytesOf(sample("broadcast/fields-change-pps.ts"));
  const demuxed = await run([once, once], tsDemux());
  const keys = framesOf(demuxed, "video").filter(({ key }) => key);
  expect(keys.some(({ secondField }) => secondField)).toBe(true);
  const cueAt = ({ track, pts }) => ({
    type: "cue",
    pid: 1,
    programNumber: track.programNumber,
    channel: "CC1",
    pts,
    duration: 900,
    kind: "text",
    text: "key",
  });
  const events = demuxed.flatMap((event) => (keys.includes(event) ? [event, cueAt(event)] : event));
  const ours = readBy(`-f srt -i ${temporary("txt", await runToBytes(events, subRip()))}`);
  const movie = temporary("mp4", await runToBytes(demuxed, fmp4Mux()));
  const theirs = ffprobe(movie, "-select_streams v -show_packets").packets.filter(({ flags }) => flags[0] === "K");
  expect(ours).toHaveLength(keys.length);
  for (const { start } of ours)
    expect(theirs.map(({ pts_time }) => +pts_time)).toContainEqual(expect.closeTo(start, 2));
});

test("roll-up captions in two fields", async () => {
  const cues = await cuesOf(bytesOf(corpus("videojs-multi-channel-608-captions.ts")));
  const lastRows = (name) => cues.filter(({ channel }) => channel === name).map(({ text }) => text.split("\n").at(-1));
  expect(lastRows("CC1").slice(0, 2)).toEqual(["PERIOD, FOLKS.", "WE'RE LOSING TIME FROM QUESTION"]);
  expect(lastRows("CC3").slice(0, 2)).toEqual(["être une période de questions", "très courte, chers députés."]);
});

/** The distinct pictures that FFmpeg draws for a file's subtitles, as RGBA. */
function drawnBy(path) {
  const output = temporary("rgba");
  ffmpeg(
    `-canvas_size 720x576 -i ${path} -filter_complex [0:s:0]format=rgba -an -fps_mode passthrough -f rawvideo ${output}`,
  );
  const bytes = readFileSync(output);
  const size = 720 * 576 * 4;
  const frames = Array.from({ length: bytes.length / size }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
  const blank = Buffer.alloc(size);
  return frames.filter((frame, i) => !frame.equals(blank) && !frame.equals(frames[i - 1] ?? blank));
}

/** The largest difference in any channel of any pixel that is not transparent in both. */
function difference({ x, y, width, height, data }, frame) {
  const canvas = new Uint8Array(frame.length);
  for (let line = 0; line < height; line++) {
    canvas.set(data.subarray(line * width * 4, (line + 1) * width * 4), ((y + line) * 720 + x) * 4);
  }
  let largest = 0;
  for (let at = 0; at < frame.length; at++) {
    if (canvas[at | 3] || frame[at | 3]) largest = Math.max(largest, Math.abs(canvas[at] - frame[at]));
  }
  return largest;
}

test.each([
  ["as broadcast", (path) => path],
  [
    "as FFmpeg encodes them",
    (path, copy = temporary("ts")) => ffmpeg(`-i ${path} -map 0:s -c:s dvbsub ${copy}`) || copy,
  ],
])("DVB subtitles %s have FFmpeg's pixels", async (_, prepare) => {
  const path = prepare(sample("dvb-subtitles/test-206.1.ts"));
  const { options, codes } = listening();
  const cues = await cuesOf(bytesOf(path), options);
  const frames = drawnBy(path);
  expect([cues.length, frames.length, codes()]).toEqual([12, 12, []]);
  expect(Math.max(...cues.map((cue, i) => difference(cue, frames[i])))).toBeLessThanOrEqual(1);
});
