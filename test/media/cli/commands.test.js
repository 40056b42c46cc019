import { tsDemux } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { cliOk, mainBundle, start } from "../../support/cli.js";
import {
  bytesOf,
  corpus,
  ffmpeg,
  ffprobe,
  generated,
  mediaDifferences,
  oddity,
  temporary,
} from "../../support/media.js";
import { serveBytes } from "../../support/range-server.js";
import { framesOf, run } from "../../support/streams.js";

const sources = (seconds) => `-f lavfi -i testsrc2=s=176x144:r=25:d=${seconds} -f lavfi -i sine=r=48000:d=${seconds}`;
const AVC = "-c:v libx264 -preset veryfast -g 50 -sc_threshold 0";
const HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=50:scenecut=0";
const hashes = (path, stream) =>
  ffmpeg(["-i", path, "-map", stream, "-fps_mode", "passthrough", "-f", "framemd5", "-"]).match(/\w{32}$/gm);

async function written(extension, args, options) {
  const path = temporary(extension);
  await cliOk([...args, path], options);
  return path;
}

test.each([
  ...["androidx-sample_ac3.ps", "androidx-sample_h262_mpeg_audio.ps", "sindresorhus-fixture.ps.mpg"].map((name) => [
    name,
    () => corpus(name),
  ]),
  ["MPEG-1", () => generated("mpg", `${sources(3)} -q:v 2 -bf 2`)],
  ["a DVD", () => generated("vob", `${sources(3)} -q:v 2 -bf 2 -c:a ac3 -f dvd`)],
])("%s becomes a transport stream with the same media", async (_, make) => {
  expect(mediaDifferences(make(), await written("ts", ["remux", make()]))).toEqual([]);
});

test.each(["ts", "mp4"])("remux to .%s gives the same media and duration", async (extension) => {
  const output = await written(extension, ["remux", oddity("clean.m2t")]);
  expect(mediaDifferences(oddity("clean.m2t"), output)).toEqual([]);
  expect(Math.abs(ffprobe(output, "-show_format").format.duration - 3.03)).toBeLessThan(0.1);
});

test("remux to MP4 says what it leaves out, and --program chooses", async () => {
  const input = generated(
    "ts",
    `${sources(1)} -map 0 -map 1 -map 1 ${AVC} -c:a:0 aac -c:a:1 ac3 -program program_num=1:st=0:st=1 -program program_num=2:st=2`,
  );
  expect((await cliOk(["remux", input, temporary("mp4")])).stderr).toMatch(/^warning: PID 258 .*track-left-out/);
  const { streams } = ffprobe(await written("mp4", ["remux", "--program", 2, input]), "-show_streams");
  expect(streams).toMatchObject([{ codec_name: "ac3" }]);
});

test.each([
  ["h264", "aac", `${AVC} -c:a aac`],
  ["hevc", "ac3", `${HEVC} -c:a ac3`],
  ["m2v", "mp2", "-c:v mpeg2video -bf 2 -c:a mp2"],
])("extracted .%s and .%s decode as before, and so does their mux", async (video, audio, codecs) => {
  const input = generated("ts", `${sources(3)} ${codecs}`);
  const raw = [
    await written(video, ["extract", "--pid", 256, input]),
    await written(audio, ["extract", "--pid", 257, input]),
  ];
  const muxed = await written("ts", ["mux", ...raw]);
  for (const [index, path] of raw.entries()) {
    expect(hashes(path, "0:0")).toEqual(hashes(input, `0:${index}`));
    expect(hashes(muxed, `0:${index}`)).toEqual(hashes(input, `0:${index}`));
  }
});

describe("--start 5 --end 9, with a key frame every 2 s", () => {
  const avc = () => generated("ts", `${sources(12)} ${AVC} -c:a aac`);
  const fromServer = (ranges) => async (path) => [await serveBytes(bytesOf(path), { ranges })];

  test.each([
    ["a path", avc, (path) => [path]],
    ["standard input", avc, (path) => ["-", bytesOf(path)]],
    ["a server with ranges", avc, fromServer(true)],
    ["a server without", avc, fromServer(false)],
    ["a program stream", avc, async (path) => [await written("mpg", ["remux", path])]],
    ["HEVC with open GOPs", () => generated("ts", `${sources(12)} ${HEVC} -c:a aac`), (path) => [path]],
  ])("from %s", async (_, make, supply) => {
    const [operand, input] = await supply(make());
    const output = await written("ts", ["remux", "--start", 5, "--end", "0:09", operand], { input });
    const pictures = hashes(output, "0:v");
    expect(pictures.slice(0, 125)).toEqual(hashes(make(), "0:v").slice(100, 225));
    expect(pictures.length).toBeLessThan(130);
    const events = await run(bytesOf(output), tsDemux({ strict: true }));
    const sounds = framesOf(events, "audio");
    expect(Math.abs(sounds[0].pts - framesOf(events, "video")[0].pts)).toBeLessThan(1920);
    expect(Math.abs(sounds.length * 1920 - 5 * 90_000)).toBeLessThan(3 * 1920);
  });
});

test.each(["time-jumps-back-unflagged.m2t", "clock-wraps.m2t", "pids-change.m2t"])(
  "%s is probed and cut on one timeline",
  async (name) => {
    const survey = JSON.parse((await cliOk(["probe", "--json", oddity(name)])).stdout);
    expect(survey).toMatchObject({ duration: expect.closeTo(3.029, 2), tracks: [{ frames: 75 }, { frames: 142 }] });
    for (const operand of [oddity(name), "-"]) {
      const output = await written("mp4", ["remux", "--start", 2.5, operand], { input: bytesOf(oddity(name)) });
      expect(hashes(output, "0:v")).toEqual(hashes(oddity("clean.m2t"), "0:v").slice(50));
    }
  },
);

test("progress shows on a terminal", async () => {
  // `script` gives the command a terminal. Its input comes slowly, as a live stream's would.
  const bytes = bytesOf(oddity("clean.m2t"));
  let response;
  const handle = (_, given) => {
    response = given;
    return true;
  };
  const url = await serveBytes(bytes, { handle });
  const line = `'${process.execPath}' '${mainBundle}' remux ${url} '${temporary("mp4")}'`;
  const { child, result } = start([], { command: ["script", "-qec", line, temporary("log")] });
  const feeding = setInterval(() => response?.write(bytes), 100);
  child.stdout.on("data", (text) => {
    if (!text.includes("MB read")) return;
    clearInterval(feeding);
    response.end();
  });
  expect(await result).toMatchObject({ status: 0, stdout: expect.stringMatching(/\r[\d.]+ MB read/) });
});
