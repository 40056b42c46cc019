import { readFileSync } from "node:fs";
import fc from "fast-check";
import { esDemux, MpegError } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { cameraPacks, fixtureFrames } from "../../support/program-streams.js";
import { cut, framesOf, listening, run, toHex } from "../../support/streams.js";

const rawOf = (frames) => concat(frames.map(({ data }) => data));
const shape = (frames) => frames.map(({ track, key, data }) => [track.codec, key, toHex(data)]);
const aac = framesOf(await fixtureFrames("avc-aac"), "audio");

describe.each([
  ["avc-aac", "video"],
  ["hevc-aac", "video"],
  ["mpeg2-mp2", "video"],
  ...["avc-aac", "mpeg2-mp2", "mp3", "ac3", "eac3", "latm"].map((name) => [name, "audio"]),
])("the %s fixture's %s", async (name, kind) => {
  const frames = framesOf(await fixtureFrames(name), kind);
  const raw = rawOf(frames);

  test("has the frames and relative times that its transport stream has", async () => {
    const { options, codes } = listening();
    const [first, ...rest] = await run(raw, esDemux(options));
    expect([first.type, rest[0].dts, codes()]).toEqual(["track", 0, []]);
    expect(shape(rest)).toEqual(shape(frames));
    const errors = rest.map(({ pts }, at) => Math.abs(pts - rest[0].pts - (frames[at].pts - frames[0].pts)));
    expect(Math.max(...errors)).toBeLessThan(3);
    expect(rest.filter(({ pts, dts }) => pts < dts)).toEqual([]);
  });

  test("gives the same events however it is cut", async () => {
    const events = await run([raw], esDemux());
    for (const size of [1, [3, 2048, 5000]]) expect(await run(cut(raw, size), esDemux())).toEqual(events);
  });

  test("throws nothing but an MpegError when bytes are changed", async () => {
    const property = fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(3000), fc.nat(255)), { minLength: 5 }),
      async (changes) => {
        const bytes = raw.slice(0, 3000);
        for (const [at, value] of changes) bytes[at] = value;
        await run(bytes, esDemux()).catch((error) => expect(error).toBeInstanceOf(MpegError));
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 30 });
  });
});

test.each([
  ["", "\0"],
  [", though its size has a stray top bit", "\x80"],
])("an ID3 tag is passed over, whatever it holds%s", async (_, lowByte) => {
  const tag = concat([
    latin1Bytes(`ID3\x04\0\0\0\0\x20${lowByte}`),
    readFileSync("test/fixtures/avc-aac.m2t").subarray(0, 4096),
  ]);
  expect(shape(framesOf(await run(cut(concat([tag, rawOf(aac)]), 999), esDemux())))).toEqual(shape(aac));
});

test("one audio frame is enough, and pid names its track", async () => {
  expect(await run(aac[0].data, esDemux({ pid: 50 }))).toMatchObject([{ track: { pid: 50, id: 50 } }, { pts: 0 }]);
});

test.each([
  ["nothing", [], /empty/],
  ["a transport stream", readFileSync("test/fixtures/avc-aac.m2t"), /tsDemux/],
  ["a program stream", concat(cameraPacks(aac)), /psDemux/],
  ["an MP4 file", latin1Bytes("\0\0\0\x18ftypisom"), /MP4/],
  ["text", latin1Bytes("text ".repeat(999)), /no H.264/],
])("%s is refused by name", async (_, bytes, message) => {
  await expect(run(new Uint8Array(bytes), esDemux())).rejects.toThrow(message);
});

test("wrong options throw at once", () => {
  for (const options of [{ frameRate: 0 }, { pid: 0x2000 }, { pid: 32.5 }, null])
    expect(() => esDemux(options)).toThrow(/must be/);
});
