import { describe, expect, test } from "vitest";
import { psDemux, tsDemux } from "../../../src/demux/index.ts";
import { psMux } from "../../../src/mux/index.ts";
import { psVerify } from "../../../src/verify/index.ts";
import {
  bytesOf,
  corpus,
  corpusStreams,
  fault,
  ffprobe,
  generated,
  mediaDifferences,
  oddities,
  oddity,
  sample,
  temporary,
} from "../../support/media.js";
import { framesOf, fromHex, ofType, run, toHex } from "../../support/streams.js";
import { interleave, mux, packetsOf, pcrsOf, SECOND, WRAP } from "../../unit/mux/events.js";
import { verify } from "../../unit/verify/build.js";
import { SOURCES, sixMegabits } from "./sources.js";

const read = (bytes) => run(bytes, tsDemux({ serviceInformation: true }));

describe.each(Object.keys(SOURCES))("%s", (name) => {
  test.each([{}, { bitrate: 1_800_000 }])("has the same media and no violation, with %j", async (options) => {
    const path = SOURCES[name]();
    const { bytes, seen } = await mux(await read(bytesOf(path)), options);
    expect([seen, (await verify(bytes)).violations]).toEqual([[], []]);
    expect(mediaDifferences(path, temporary("ts", bytes))).toEqual([]);
  });
});

test.each(Object.keys(SOURCES).filter((name) => !name.startsWith("HEVC")))("%s as a program stream", async (name) => {
  const path = SOURCES[name]();
  const { bytes, seen } = await mux(await read(bytesOf(path)), {}, psMux);
  expect([seen, (await verify(bytes, {}, psVerify)).violations]).toEqual([[], []]);
  expect(mediaDifferences(path, temporary("mpg", bytes))).toEqual([]);
});

test("at 6 Mbit/s, the output is at most 3% larger than FFmpeg's", async () => {
  const source = bytesOf(sixMegabits());
  expect((await mux(await read(source))).bytes.length / source.length).toBeLessThan(1.03);
});

test.each([0, WRAP - SECOND])("FFmpeg takes times that start at %d", async (start) => {
  const path = SOURCES["AVC, stereo AAC"]();
  const frames = framesOf(await read(bytesOf(path)));
  const shift = start - Math.min(...frames.map(({ pts }) => pts));
  const { bytes } = await mux(frames.map((frame) => ({ ...frame, pts: frame.pts + shift, dts: frame.dts + shift })));
  expect(mediaDifferences(path, temporary("ts", bytes))).toEqual([]);
});

test("the samples of an MP4 file, with its avcC and AudioSpecificConfig and no DTS, give the same media", async () => {
  const path = generated("mp4", ["-i", SOURCES["AVC, stereo AAC"](), "-c", "copy"]);
  const file = bytesOf(path);
  const { streams, packets } = ffprobe(path, "-show_streams -show_packets");
  const avcC = Buffer.from(file).lastIndexOf("avcC");
  const tracks = [
    { id: 1, kind: "video", codec: "avc", description: file.subarray(avcC + 4) },
    { id: 2, kind: "audio", codec: "aac", description: fromHex("1190") },
  ];
  const frames = packets.map(({ stream_index: index, pts, pos, size }) => ({
    type: "frame",
    track: tracks[index],
    pts: SECOND + (pts * SECOND) / streams[index].time_base.split("/")[1],
    data: file.subarray(+pos, +pos + +size),
  }));
  const { bytes, seen } = await mux(frames);
  expect([seen, (await verify(bytes)).violations]).toEqual([[], []]);
  expect(mediaDifferences(path, temporary("ts", bytes))).toEqual([]);
});

test("FFmpeg recognises our ID3, KLV, SCTE-35 and Opus", async () => {
  const sound = framesOf(await read(bytesOf(generated("m2t", "-f lavfi -i sine=r=48000 -t 2 -c:a libopus -f mpegts"))));
  const track = { id: 1, kind: "audio", codec: "opus", channels: 1 };
  const at = sound[50].pts;
  const data = (id, codec, hex, more) => ({
    type: "frame",
    track: { id, kind: "data", codec, ...more },
    pts: at,
    data: fromHex(hex),
  });
  const klv = "060e2b34020b01010e01030101000000 03 410102";
  const extras = [
    data(2, "id3", "49443304000000000000"),
    data(3, "klv", klv),
    data(4, "klv", klv, { streamType: 0x15 }),
    data(5, "scte35", "fc301100000000000000fff0000000007a4fbfff"),
  ];
  const declared = [track, ...extras.map((each) => each.track)].map((each) => ({ type: "track", track: each }));
  const { bytes } = await mux([
    ...declared,
    ...interleave(
      sound.map((frame) => ({ ...frame, track })),
      extras,
    ),
  ]);
  const { streams, packets } = ffprobe(temporary("ts", bytes), "-show_streams -show_packets");
  expect(streams.map((stream) => stream.codec_name)).toEqual(["opus", "timed_id3", "klv", "klv", "scte_35"]);
  const timesOf = (index) => packets.filter((packet) => packet.stream_index === index).map(({ pts }) => pts);
  expect([timesOf(0).length, timesOf(1), timesOf(3), timesOf(2).length, timesOf(4).length]).toEqual([
    sound.length,
    [at],
    [at],
    1,
    1,
  ]);
});

test("FFmpeg reads our 192-byte packets, and the names of services", async () => {
  const path = SOURCES["AVC, stereo AAC"]();
  const services = [{ name: "Kanál Ω", provider: "Example" }];
  const output = temporary("m2ts", (await mux(await read(bytesOf(path)), { packetSize: 192, services })).bytes);
  expect(ffprobe(output, "-show_programs").programs[0].tags).toEqual({
    service_name: "Kanál Ω",
    service_provider: "Example",
  });
  expect(mediaDifferences(path, output)).toEqual([]);
});

test("one program of two has an SDT of its own", async () => {
  const programs = "-program title=One:program_num=1:st=0 -program title=Two:program_num=2:st=1";
  const path = generated("m2t", `-f lavfi -i sine -t 1 -map 0 -map 0 ${programs} -f mpegts`);
  const { bytes } = await mux(await run(bytesOf(path), tsDemux({ serviceInformation: true, programs: [2] })));
  const listed = ffprobe(temporary("ts", bytes), "-show_programs").programs;
  expect(listed.map(({ tags }) => tags.service_name)).toEqual(["Two"]);
});

test("slow pictures that FFmpeg writes long after their sound conform", async () => {
  const inputs = "-f lavfi -i testsrc2=s=160x90:r=0.5 -f lavfi -i sine=r=48000 -t 30";
  const events = await read(bytesOf(generated("m2t", `${inputs} -c:v libx264 -level 3.0 -c:a mp2 -b:a 64k -f mpegts`)));
  const [transport, program] = [await mux(events), await mux(events, {}, psMux)];
  expect([transport.seen, (await verify(transport.bytes)).violations]).toEqual([[], []]);
  expect([program.seen, (await verify(program.bytes, {}, psVerify)).violations]).toEqual([[], []]);
});

test.each([
  ["whose service information comes with them", 0.5, 40, []],
  ["that come over a minute late", 0.25, 90, ["pid-missing"]],
  ["whose decoding starts 20 s before the sound", 0.1, 40, ["pid-missing"]],
])("slow, reordered pictures %s keep the buffer model", async (_, rate, seconds, forced) => {
  const inputs = `-f lavfi -i testsrc2=s=160x90:r=${rate}:d=${seconds} -f lavfi -i sine=r=48000:d=${seconds}`;
  const input = generated("m2t", `${inputs} -c:v libx264 -preset veryfast -level 3.0 -c:a mp2 -b:a 64k -f mpegts`);
  const { bytes, seen } = await mux(await run(bytesOf(input), tsDemux({ serviceInformation: true })));
  // The source's own timestamps leave a PID silent for over 5 s.
  const codes = (await verify(bytes)).violations.map(({ code }) => code);
  expect([seen, codes.filter((code) => !forced.includes(code))]).toEqual([[], []]);
});

test("a pause of five minutes with sections in it is written without a jump", async () => {
  const { bytes, seen } = await mux(await read(bytesOf(fault("off-air-300s.ts"))));
  expect([seen, pcrsOf(bytes).filter(({ discontinuity }) => discontinuity)]).toEqual([[], []]);
  expect((await verify(bytes)).duration).toBeCloseTo(300, -0.5);
});

test.each([
  [sample("broadcast/t2-mi.ts"), [0x40]],
  [sample("broadcast/unlisted-pids.ts"), [0x16e, 0x173, 0x178, 0x179, 0x17c, 0x17e, 0x183]],
  [corpus("moq-dev-kyrion_mpeg2av_ac3.ts"), [0x1fd0, 0x1fd1]],
])("%s keeps the packets of streams that are not understood", async (path, pids) => {
  const payloadsOf = (bytes) => {
    const packets = packetsOf(bytes);
    return pids.map((pid) => packets.filter((packet) => packet.pid === pid).map(({ payload }) => toHex(payload)));
  };
  expect(payloadsOf((await mux(await read(bytesOf(path)))).bytes)).toEqual(payloadsOf(bytesOf(path)));
});

/** The violations that a source's own bitstream, timestamps or tables force. */
const FORCED = [
  // The sequence header declares a VBV of 6 kB, below the size of the frames.
  [/bbb_2500ms/, "eb-underflow", "mb-overflow"],
  [/sample_h262_mpeg_audio|sample_scte35/, "eb-underflow"],
  // Likewise, and its pictures are a second apart.
  [/aphill_klv/, "eb-underflow", "pts-interval"],
  // Frames of 4,000 bytes at 6 Mbit/s, for a transport buffer that drains at 2 Mbit/s.
  [/androidx-sample_eac3/, "b-overflow", "b-underflow", "tb-overflow"],
  // The HRD declares 64 bit/s. The second also has pictures whose PTS is below their DTS, as has the third.
  [/bipbop0/, "eb-underflow", "tb-not-emptied", "tb-overflow"],
  [/overflow-nalus/, "eb-underflow", "tb-not-emptied", "tb-overflow", "pts-before-dts"],
  [/audio-muxed-in-video/, "pts-before-dts"],
  // The PMT lists streams that have no packets.
  [/tsduck-test-(012|151)|no-audio-segment/, "pid-missing"],
];

/** By PID: the times of its frames, or the bytes of its sections and data. */
function contents(events) {
  const byPid = {};
  for (const event of events) {
    const { type, track, pid = track?.pid, pts, dts, data } = event;
    if (type === "program" || type === "track") continue;
    const bytes = type === "section" || track?.kind === "data" ? toHex(data) : "";
    byPid[pid] ??= [];
    byPid[pid].push(type === "section" || event.untimed ? bytes : `${type} ${pts % WRAP} ${dts % WRAP} ${bytes}`);
  }
  return byPid;
}

/** Every program, PID and descriptor that the tables end with. */
function declarations(events) {
  const programs = new Map(ofType(events, "program").map(({ program }) => [program.number, program]));
  const loop = (owner, descriptors) => [owner, ...descriptors.map(({ tag, data }) => `${owner} ${tag} ${toHex(data)}`)];
  return [...programs.values()]
    .filter(({ streams }) => streams.length)
    .flatMap(({ number, pmtPid, descriptors, streams }) => [
      ...loop(`${number} ${pmtPid}`, descriptors),
      ...streams.flatMap((stream) => loop(`${number} ${stream.pid}`, stream.descriptors)),
    ]);
}

/** FFmpeg finds no media in these, or counts their cut-off frames. */
const UNJUDGED = /test-(012|026|137|148|151)|sample_latm|with_sdt|cut-2ts|zeroLength|sample_ac3/;
const SCRAMBLED = /test-101/;
const inputs = [
  ...corpusStreams.filter((name) => !SCRAMBLED.test(name)).map((name) => [name, corpus(name)]),
  ...oddities.map((name) => [name, oddity(name)]),
];

test.each(inputs)("%s keeps everything at both rates, with no violation of our making", async (name, path) => {
  const source = await read(bytesOf(path));
  const [, ...forced] = FORCED.find(([pattern]) => pattern.test(name)) ?? [];
  const variable = await mux(source);
  const { duration } = await verify(variable.bytes);
  const bitrate = Math.round(300_000 + (variable.bytes.length * 8 * 2) / Math.max(duration, 0.1));
  for (const { bytes, codes } of [variable, await mux(source, { bitrate })]) {
    const back = await read(bytes);
    expect(contents(back)).toEqual(contents(source));
    expect(declarations(back)).toEqual(expect.arrayContaining(declarations(source)));
    expect((await verify(bytes)).codes.filter((code) => !forced.includes(code))).toEqual([]);
    expect(codes.filter((code) => !forced.length || code !== "buffer-model")).toEqual([]);
  }
  if (UNJUDGED.test(name) || name.endsWith(".m2t")) return;
  expect(mediaDifferences(path, temporary("ts", variable.bytes), { edges: true })).toEqual([]);
});

test.each(["androidx-sample_ac3.ps", "androidx-sample_h262_mpeg_audio.ps", "sindresorhus-fixture.ps.mpg"])(
  "%s keeps its media as a transport stream and as a program stream",
  async (name) => {
    const source = await run(bytesOf(corpus(name)), psDemux());
    const [transport, program] = [await mux(source), await mux(source, {}, psMux)];
    expect((await verify(program.bytes, {}, psVerify)).violations).toEqual([]);
    for (const path of [temporary("ts", transport.bytes), temporary("mpg", program.bytes)]) {
      expect(mediaDifferences(corpus(name), path, { edges: true })).toEqual([]);
    }
  },
);
