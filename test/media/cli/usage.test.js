import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { psDemux, tsDemux, tsMux } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { cli, cliOk, mainSource, newFolder } from "../../support/cli.js";
import { cameraPacks, essence, fixtureFrames } from "../../support/program-streams.js";
import { serveBytes } from "../../support/range-server.js";
import { framesOf, ofType, run, runToBytes, toHex } from "../../support/streams.js";

const TS = "test/fixtures/avc-aac.m2t";
const bytesOf = (path) => new Uint8Array(readFileSync(path));
const ts = bytesOf(TS);
const frames = await fixtureFrames("avc-aac");
const [video, audio] = ["video", "audio"].map((kind) => framesOf(frames, kind));
const rawOf = (some) => concat(some.map(({ data }) => data));
const ps = concat(cameraPacks(frames));
const probed = async (args, options) => JSON.parse((await cliOk(["probe", "--json", ...args], options)).stdout);
const ONE_LINE = /^mpegts-streams: .+\n$/;

test("--version is the package's, and --help lists commands and options", async () => {
  expect((await cliOk(["--version"])).stdout).toBe(`${JSON.parse(readFileSync("package.json")).version}\n`);
  expect((await cliOk(["--help"])).stdout).toMatch(/probe IN.*dump IN.*remux IN OUT.*extract.*mux IN….*verify/s);
  const { stdout } = await cliOk(["remux", "-h"]);
  expect([stdout.includes("--bitrate"), stdout.includes("--html")]).toEqual([true, false]);
});

test.each([
  ["", /usage/],
  ["play IN", /no command "play"/],
  ["probe", /probe IN/],
  ["probe IN IN", /probe IN/],
  ["probe IN --bitrate 1", /probe has no option --bitrate/],
  ["probe IN --json=1", /no value/],
  ["dump IN --pids 1,x", /--pids takes/],
  ["dump IN --pids 9000", /8191/],
  ["dump IN --program", /--program takes/],
  ["extract IN -", /--pid/],
  ["remux IN -", /--format/],
  ["remux IN - --format avi", /ts, mp4 or ps/],
  ["remux IN - --format mp4 --bitrate 1M", /MP4/],
  ["remux IN - --format ts --bitrate 1", /bitrate/],
  ["remux IN - --format ts --start 2 --end 0:01", /--end/],
  ["remux IN - --format ts --start -1", /--start takes/],
  ["mux - - -", /only one/],
  ["verify IN --html --json", /--html takes/],
])("%j is wrong usage", async (line, message) => {
  const { status, stdout, stderr } = await cli(line.replaceAll("IN", TS).split(" ").filter(Boolean));
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(ONE_LINE);
  expect(stderr).toMatch(message);
});

describe.each(["probe -", "dump -", "remux - - --format mp4", "extract - - --pid 256", "mux - -", "verify -"])(
  "%s",
  (line) => {
    test.each([
      ["nothing", "", /empty/],
      ["an MP4 file", "\0\0\0\x18ftypisom", /MP4/],
    ])("refuses %s in one line", async (_, input, message) => {
      const { status, stdout, stderr } = await cli(line.split(" "), { input });
      expect([status, stdout]).toEqual([1, ""]);
      expect(stderr).toMatch(ONE_LINE);
      expect(stderr).toMatch(message);
    });
  },
);

test("an input that cannot be read is named, with the reason", async () => {
  const url = await serveBytes(ts, { handle: (_, response) => response.writeHead(404).end() });
  for (const [input, reason] of [
    ["missing.ts", "no such file"],
    ["test", "directory"],
    [url, "404"],
  ]) {
    const { status, stderr } = await cli(["probe", input]);
    expect(status).toBe(1);
    expect(stderr).toMatch(new RegExp(`^mpegts-streams: cannot read ${input}: .*${reason}.*\n$`));
  }
});

describe("probe", () => {
  test.each([
    ["a path", async () => probed([TS]), "ts"],
    ["a URL", async () => probed([await serveBytes(ts)]), "ts"],
    ["a program stream on standard input", async () => probed(["-"], { input: ps }), "ps"],
  ])("reads %s", async (_, probe, container) => {
    const tracks = [video, audio].map((some) => ({
      codec: some[0].track.codec,
      frames: some.length,
      bytes: rawOf(some).length,
    }));
    const ticks =
      Math.max(...frames.map(({ pts, duration }) => pts + duration)) - Math.min(...frames.map(({ pts }) => pts));
    expect(await probe()).toMatchObject({
      container,
      tracks,
      duration: expect.closeTo(ticks / 90_000, 3),
      diagnostics: [],
    });
  });

  test("reads a raw stream", async () => {
    expect(await probed(["-"], { input: rawOf(video) })).toMatchObject({
      container: "raw",
      tracks: [{ frames: video.length }],
    });
  });

  test("shows descriptors, timelines and damage, and lets no stream text steer the terminal", async () => {
    const descriptors = [
      { tag: 5, data: latin1Bytes("\x1b[2J") },
      { tag: 10, data: latin1Bytes("\x9b0m\0") },
    ];
    const track = { ...video[0].track, descriptors };
    const carriage = { pid: track.pid, pts: video[0].pts, timelineId: 1, forceReload: false };
    const events = [
      {
        type: "addon",
        ...carriage,
        splicing: false,
        addons: [{ url: "https://example.com/a", serviceType: 0, mimeType: "a\x1b\x07" }],
      },
      {
        type: "timeline",
        ...carriage,
        timescale: 1000,
        mediaTimestamp: 2n ** 60n + 1n,
        paused: false,
        discontinuity: false,
      },
      ...video.map((frame) => ({ ...frame, track })),
    ];
    const input = concat([await runToBytes(events, tsMux()), [1, 2, 3]]);
    const { stdout } = await cliOk(["probe", "-"], { input });
    expect(stdout).toMatch(/avc1\..*descriptor 5 .*timeline 1.*1152921504606846977.*example\.com\/a.*sync-lost/s);
    expect(await probed(["-"], { input })).toMatchObject({
      timelines: [{ first: { mediaTimestamp: "1152921504606846977" } }],
    });
    for (const args of [["probe"], ["probe", "--json"], ["dump"]]) {
      expect((await cliOk([...args, "-"], { input })).stdout).not.toMatch(/[^\P{Cc}\n]/u);
    }
  });
});

test("dump prints each event on a line", async () => {
  const printed = (await cliOk(["dump", TS])).stdout.trimEnd().split("\n").map(JSON.parse);
  const events = await run(ts, tsDemux());
  expect(printed.map(({ type, pts, size }) => [type, pts, size])).toEqual(
    events.map(({ type, pts, data }) => [type, pts, data?.length]),
  );
});

test("extract writes a stream's frames, from either container", async () => {
  expect(toHex((await cliOk(["extract", TS, "-", "--pid", video[0].track.pid])).bytes)).toBe(toHex(rawOf(video)));
  expect(toHex((await cliOk(["extract", "-", "-", "--pid", "0xc0"], { input: ps })).bytes)).toBe(toHex(rawOf(audio)));
  expect(await cli(["extract", TS, "-", "--pid", 99])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("PID 99"),
  });
});

describe("remux", () => {
  test("to a transport stream keeps the frames and the service information", async () => {
    const { bytes, stderr } = await cliOk(["remux", TS, "-", "--format", "ts"]);
    const events = await run(bytes, tsDemux({ serviceInformation: true }));
    expect([essence(events), stderr]).toEqual([essence(frames), ""]);
    expect(ofType(events, "section")[0]).toMatchObject({ pid: 0x11, tableId: 0x42 });
  });

  test.each(["mpg", "ps", "VOB"])("to .%s and back keeps every frame and timestamp", async (extension) => {
    const path = join(newFolder(), `out.${extension}`);
    await cliOk(["remux", TS, path]);
    expect(essence(await run(bytesOf(path), psDemux()))).toEqual(essence(frames));
    const { bytes } = await cliOk(["remux", path, "-", "--format", "ts"]);
    expect(essence(await run(bytes, tsDemux()))).toEqual(essence(frames));
    expect((await cliOk(["verify", path])).stdout).toMatch(/No violations/);
  });

  test("--pids chooses, and warns of a PID that is not there", async () => {
    const { bytes, stderr } = await cliOk(["remux", TS, "-", "--format=ts", "--pids", `${audio[0].track.pid},99`]);
    expect(essence(await run(bytes, tsDemux()))).toEqual(essence(audio));
    expect(stderr).toMatch(/^warning: .*PID 99/);
  });

  test("--bitrate sets the rate", async () => {
    const sizeAt = async (rate) => (await cliOk(["remux", TS, "-", "--format=ts", "--bitrate", rate])).bytes.length;
    expect((await sizeAt("4M")) / (await sizeAt("2000k"))).toBeCloseTo(2, 0);
  });

  test.each([
    [[TS, "--format=ts", "--program", 7], /wanted programs/],
    [[TS, "--format=ts", "--start", 99], /past the input's end/],
    [["-", "--format=ts", "--start", 99], /past the input's end/],
    [["test/fixtures/hevc-aac.m2t", "--format=ps"], /HEVC/],
  ])("%j fails", async (args, message) => {
    expect(await cli(["remux", ...args, "-"], { input: ts })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

test("mux starts its streams together, in a stream that verifies", async () => {
  const path = join(newFolder(), "in.aac");
  writeFileSync(path, rawOf(audio));
  const { bytes } = await cliOk(["mux", "-", path, "-"], { input: rawOf(video) });
  const events = await run(bytes, tsDemux({ strict: true }));
  const [pictures, sounds] = ["video", "audio"].map((kind) => framesOf(events, kind));
  expect([toHex(rawOf(pictures)), toHex(rawOf(sounds))]).toEqual([toHex(rawOf(video)), toHex(rawOf(audio))]);
  expect(pictures[0].pts).toBe(sounds[0].pts);
  expect(ofType(events, "program")).toHaveLength(1);
  expect(JSON.parse((await cliOk(["verify", "-", "--json"], { input: bytes })).stdout)).toMatchObject({
    conformant: true,
  });
});

test("verify ends with status 1 on a violation, and still writes its page", async () => {
  const page = join(newFolder(), "report.html");
  const input = concat([ts.subarray(0, 5 * 188), ts.subarray(6 * 188)]);
  expect(await cli(["verify", "-", "--html", page], { input })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/continuity/),
  });
  expect(readFileSync(page, "utf8")).toMatch(/<svg/);
});

test("the source runs under Deno", async () => {
  const options = {
    command: ["node_modules/.bin/deno", "run", "--allow-read", "--allow-write", mainSource],
    input: ts,
  };
  const [byDeno, byNode] = ["deno.mp4", "node.mp4"].map((name) => join(newFolder(), name));
  await cliOk(["remux", TS, byDeno], options);
  await cliOk(["remux", TS, byNode]);
  expect(toHex(bytesOf(byDeno))).toBe(toHex(bytesOf(byNode)));
  expect((await cliOk(["dump", "-"], options)).stdout).toBe((await cliOk(["dump", TS])).stdout);
});
