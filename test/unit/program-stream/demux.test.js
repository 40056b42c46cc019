import { readFileSync } from "node:fs";
import { buildSync } from "esbuild";
import fc from "fast-check";
import { MpegError, psDemux, tsDemux } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { cameraPacks, essence, fixtureFrames, pack, packet, streamMap } from "../../support/program-streams.js";
import { cut, framesOf, fromHex, listening, ofType, run } from "../../support/streams.js";

const avc = await fixtureFrames("avc-aac");
const rows = [
  [0x1b, 0xe0],
  [0x0f, 0xc0],
];
const packs = cameraPacks(avc, { map: () => streamMap(rows) });
const whole = concat(packs);

async function demux(parts, options) {
  const heard = listening(options);
  const events = await run(concat(parts), psDemux(heard.options));
  return { events, codes: heard.codes(), programs: ofType(events, "program").map(({ program }) => program) };
}

describe("with no map, the payload tells the codec", () => {
  test.each(["avc-aac", "hevc-aac", "mpeg2-mp2", "mp3", "latm", "ac3"])("%s", async (name) => {
    const frames = await fixtureFrames(name);
    const { events, codes, programs } = await demux(cameraPacks(frames));
    expect(essence(events)).toEqual(essence(frames));
    expect([codes, programs.length]).toEqual([[], 1]);
  });

  test.each(["avc-aac", "hevc-aac", "mpeg2-mp2"])("%s with no key frame", async (name) => {
    const frames = framesOf(await fixtureFrames(name), "video").filter(({ key }) => !key);
    const { programs } = await demux(cameraPacks(frames));
    expect(programs[0].streams).toMatchObject([{ codec: frames[0].track.codec }]);
  });

  test.each([
    ["ac3", [0x81, 1, 0, 1], 0xbd81],
    ["eac3", [0xc0, 1, 0, 1], 0xbdc0],
    ["ac3", [], 0xbd],
  ])("%s in private_stream_1 after %j", async (name, audioPrefix, pid) => {
    const frames = await fixtureFrames(name);
    const { events } = await demux(cameraPacks(frames, { audioId: 0xbd, audioPrefix, packetSize: 100 }));
    expect(essence(events)).toEqual(essence(frames));
    expect(ofType(events, "track")).toMatchObject([{ track: { pid } }]);
  });
});

describe("what cameras send", () => {
  test("a map at every key frame, with a new version, the time of day and a wrong CRC", async () => {
    const map = (index) => {
      const descriptors = [{ tag: 0x40, data: Uint8Array.of(index) }];
      return streamMap(rows, { version: index & 31, descriptors }).fill(0, -4);
    };
    const { events, codes, programs } = await demux([...cameraPacks(avc, { map }), map(200)]);
    expect(essence(events)).toEqual(essence(avc));
    expect([codes, programs.length]).toEqual([["crc-error"], 1]);
  });

  test.each([
    ["with a map", [streamMap([[0x90, 0xc0]])], 0x90],
    ["with none", [], 6],
  ])("G.711 %s is data", async (_, map, streamType) => {
    const silence = new Uint8Array(320).fill(0xff);
    const packets = [0, 3600, 7200].map((pts) => packet({ streamId: 0xc0, pts }, silence));
    const frames = framesOf((await demux([pack(0), ...map, ...packets])).events);
    expect(frames).toMatchObject(
      [0, 3600, 7200].map((pts) => ({ pts, data: silence, track: { kind: "data", streamType } })),
    );
  });

  test("video packets that state no length", async () => {
    const video = framesOf(avc, "video");
    const parts = cameraPacks(video, { packetSize: 1 << 16 }).map((bytes) => bytes.fill(0, 18, 20));
    expect(essence((await demux(parts)).events)).toEqual(essence(video));
  });

  test("frames come while the input goes on, with no map and an SCR that stands still", async () => {
    const frames = framesOf(avc, "audio").map((frame, index) => ({ ...frame, pts: index * 9000, dts: 0 }));
    const live = new ReadableStream({ start: (controller) => controller.enqueue(concat(cameraPacks(frames))) });
    const reader = live.pipeThrough(psDemux()).getReader();
    expect((await reader.read()).value.type).toBe("program");
    await reader.cancel();
  });

  test("a stream that the map leaves out is added", async () => {
    const { events, programs } = await demux(cameraPacks(avc, { map: () => streamMap(rows.slice(0, 1)) }));
    expect(essence(events)).toEqual(essence(avc));
    expect(programs.at(-1).streams.map(({ codec }) => codec)).toEqual(["avc", "aac"]);
  });
});

test("the map's descriptors reach a sub-stream", async () => {
  const map = () => streamMap([[0x81, 0xbd, [{ tag: 10, data: latin1Bytes("deu\0") }]]]);
  const parts = cameraPacks(await fixtureFrames("ac3"), { map, audioId: 0xbd, audioPrefix: [0x80, 1, 0, 1] });
  expect((await demux(parts)).programs).toMatchObject([{ streams: [{ pid: 0xbd80, language: "deu" }] }]);
});

test("padding, navigation packets, zeros and end codes are passed over", async () => {
  const filler = [packet({ streamId: 0xbe }, [255, 255]), packet({ streamId: 0xbf }, [0]), Array(21).fill(0)];
  const { events, codes } = await demux(packs.flatMap((bytes) => [bytes, ...filler, fromHex("000001b9")]));
  expect(events).toEqual((await demux(packs)).events);
  expect(codes).toEqual([]);
});

test("times are unwrapped, and a jump is marked on each track", async () => {
  const moved = (by) => avc.map((frame) => ({ ...frame, pts: frame.pts + by, dts: frame.dts + by }));
  const wrapping = moved(2 ** 33 - avc[20].dts);
  expect(essence((await demux(cameraPacks(wrapping))).events)).toEqual(essence(wrapping));
  const { events, codes } = await demux(cameraPacks([...moved(9e6), ...avc]));
  expect(framesOf(events).filter(({ discontinuity }) => discontinuity)).toHaveLength(2);
  expect(codes).toEqual(["time-jump"]);
});

test("pids chooses streams", async () => {
  const { events } = await demux(packs, { pids: [0xc0] });
  expect(essence(events)).toEqual([[], essence(avc)[1]]);
  await expect(demux(packs, { pids: [1] })).rejects.toMatchObject({ code: "no-media" });
});

describe("damage", () => {
  test("junk before and between packs costs no frame", async () => {
    const junk = latin1Bytes("junk \0\0\x01\xba junk \0\0\x01\xe0\0\x09 and more junk");
    const { events, codes } = await demux([junk, ...packs.slice(0, 9), junk, ...packs.slice(9)]);
    expect(essence(events)).toEqual(essence(avc));
    expect(codes).toEqual(["sync-lost", "sync-lost"]);
  });

  test("a packet that lacks bytes gives no damaged frame, and spares the packs after it", async () => {
    const hit = avc.findIndex(({ track, data }, index) => index > 9 && track.kind === "video" && data.length > 200);
    const { events, codes } = await demux(
      packs.with(hit, concat([packs[hit].subarray(0, 80), packs[hit].subarray(120)])),
    );
    const [video, audio] = essence(events);
    expect(essence(avc.toSpliced(hit, 1))[0]).toEqual(expect.arrayContaining(video));
    expect(video).toEqual(expect.arrayContaining(essence(avc.slice(hit + 1))[0]));
    expect(audio).toEqual(essence(avc)[1]);
    expect(codes).toContain("pes-length");
  });

  test("an input that ends inside a packet is reported, and fails under strict", async () => {
    expect((await demux([whole.subarray(0, -9)])).codes).toContain("truncated-input");
    await expect(demux([whole.subarray(0, -9)], { strict: true })).rejects.toMatchObject({ code: "truncated-input" });
  });

  test("an endless packet meets maxPesBytes", async () => {
    const endless = [pack(0), streamMap(rows), fromHex("000001e0 0000 800000"), new Uint8Array(5000).fill(7)];
    expect((await demux(endless, { maxPesBytes: 1000 })).codes).toContain("limit-exceeded");
  });

  test("whatever the damage, how the input is cut does not matter, and only an MpegError is thrown", async () => {
    const outcome = async (chunks) => {
      const { options, seen } = listening();
      const events = await run(chunks, psDemux(options)).catch((error) => {
        if (!(error instanceof MpegError)) throw error;
        return error.message;
      });
      return JSON.stringify([events, seen], (_, value) => (value instanceof Uint8Array ? value.join() : value));
    };
    const inserted = fc.oneof(
      fc.uint8Array({ maxLength: 6 }),
      fc.constantFrom(...["000001", "000001e0", "000001ba", "00000000"].map(fromHex)),
    );
    const edits = fc.array(fc.tuple(fc.nat(9000), fc.nat(300), inserted), { maxLength: 8 });
    const sizes = fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(edits, sizes, async (changes, size) => {
      const edit = (bytes, [at, lost, added]) => concat([bytes.subarray(0, at), added, bytes.subarray(at + lost)]);
      const bytes = changes.reduce(edit, whole.subarray(0, 12_000));
      expect(await outcome(cut(bytes, size))).toBe(await outcome([bytes]));
    });
    await fc.assert(property, { seed: 6, numRuns: 150, examples: [[[], [1]]] });
  });
});

test.each([
  ["nothing", [], "empty-input", /empty/],
  ["a transport stream", readFileSync("test/fixtures/avc-aac.m2t"), "wrong-format", /tsDemux/],
  ["an MP4 file", latin1Bytes("\0\0\0\x18ftypisom"), "wrong-format", /MP4/],
  ["noise", new Uint8Array(5000).fill(9), "wrong-format", /no pack/],
  ["packs with no packets", pack(0), "no-media", /no packets/],
  ["scrambled packets", concat([pack(0), packet({ streamId: 0xe0, scrambling: 1 }, [1])]), "scrambled", /scrambled/],
])("%s is refused by name", async (_, bytes, code, message) => {
  await expect(demux([bytes])).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});

test("tsDemux names psDemux, and its bundle holds nothing of it", async () => {
  await expect(run(whole, tsDemux())).rejects.toThrow(/psDemux/);
  const stdin = { contents: 'export { tsDemux } from "./src/index.ts"', resolveDir: "." };
  const { metafile } = buildSync({ stdin, bundle: true, format: "esm", write: false, metafile: true });
  const used = Object.entries(Object.values(metafile.outputs)[0].inputs).filter(([, input]) => input.bytesInOutput);
  expect(
    used.map(([path]) => path).filter((path) => /\/ps\/|program-stream|demux\/sniff|es-demux|seek/.test(path)),
  ).toEqual([]);
});
