import { expect, test } from "vitest";
import { psDemux } from "../../../src/demux/index.ts";
import { psMux } from "../../../src/mux/index.ts";
import { statedBuffer } from "../../../src/mux/ps/limits.ts";
import { psVerify } from "../../../src/verify/index.ts";
import { framesOf, ofType, run, toHex } from "../../support/streams.js";
import { fixture } from "../../support/wrap.js";
import { verify } from "../verify/build.js";
import { AUDIO, audio, demux, interleave, media, mux, payloads, SECOND, times, video } from "./events.js";

const read = (bytes) => run(bytes, psDemux());
const violations = async (bytes) => (await verify(bytes, {}, psVerify)).violations;
const count = (bytes, code) =>
  Buffer.from(bytes)
    .toString("latin1")
    .split(`\0\0\x01${String.fromCharCode(code)}`).length - 1;

test.each(["avc-aac", "mpeg2-mp2", "ac3", "mp3"])(
  "%s keeps every frame and timestamp from TS to PS to TS",
  async (name) => {
    const source = await demux(fixture(name));
    const { bytes, codes } = await mux(source, {}, psMux);
    expect([codes, await violations(bytes)]).toEqual([[], []]);
    const again = await mux(await read(bytes));
    const back = await demux(again.bytes);
    for (const kind of ["video", "audio"]) {
      expect(times(back, kind)).toEqual(times(source, kind));
      expect(payloads(back, kind)).toEqual(payloads(source, kind));
    }
    expect((await verify(again.bytes)).codes).toEqual([]);
  },
);

test("the first pack has the bytes of Tables 2-33 to 2-35", async () => {
  const { bytes } = await mux(media(1), { bitrate: 10_080_000 }, psMux);
  const text = toHex(bytes);
  expect(text.slice(0, 8) + text.slice(20, 28)).toBe("000001ba0189c3f8");
  // Level 3: 1200 × 10,000 bits and BSoh are 1,467 units of 1,024 bytes. Stereo ADTS: 28 units of 128.
  expect(text.slice(28, 64)).toBe("000001bb000c80c4e104217fe0e5bbc0c01c");
  expect(text.slice(64, 116)).toBe("000001bc0018e0ff0000000e1be0000628044d001e3f0fc00000");
  expect(text.slice(124, 158)).toBe("000001e001ff848108210005bf211e65bb");
  expect(text.slice(-8)).toBe("000001b9");
});

test("AC-3 has the sub-stream header of DVDs", async () => {
  const { bytes } = await mux(await demux(fixture("ac3")), { audioPacketDuration: 0 }, psMux);
  expect(toHex(bytes)).toMatch(/000001bd.{4}808108.{10}1e603a800100010b77/);
});

test("the system header and the map come again at key frames", async () => {
  const { bytes } = await mux(media(4), {}, psMux);
  expect([count(bytes, 0xbb), count(bytes, 0xbc), count(bytes, 0xb9)]).toEqual([4, 4, 1]);
});

test.each([
  ["a pause, through which SCRs go on", [...media(1, { start: 0 }), ...media(1, { start: 1.5 * SECOND })], 1],
  ["a jump", [...media(2, { start: 1e9 }), ...media(2)], 2],
  ["a track that comes later", interleave(video(5), audio(2, { start: 4 * SECOND })), 2],
  ["large frames", interleave(video(2, { size: 45_000 }), audio(2, { size: 3000 })), 1],
])("%s keeps the P-STD", async (_, events, endCodes) => {
  const { bytes, codes } = await mux(events, {}, psMux);
  expect([codes, await violations(bytes), count(bytes, 0xb9)]).toEqual([[], [], endCodes]);
  const back = await read(bytes);
  for (const kind of ["video", "audio"]) expect(times(back, kind)).toEqual(times(events, kind));
});

test("a rate that is too low is reported, and no frame is lost", async () => {
  const { bytes, codes } = await mux(video(12, { size: 5000 }), { bitrate: 100_000 }, psMux);
  expect([codes, framesOf(await read(bytes)).length]).toEqual([["bitrate-too-low"], 300]);
});

test("other programs and codecs are left out with a diagnostic", async () => {
  const others = [
    { type: "frame", track: { id: 7, kind: "data", codec: "id3" }, pts: SECOND, data: Uint8Array.of(1) },
    ...audio(0.1, { track: { ...AUDIO, id: 8, programNumber: 2 } }),
  ];
  const { bytes, codes } = await mux([...media(1), ...others], {}, psMux);
  expect(codes).toEqual(["track-left-out", "track-left-out"]);
  expect(ofType(await read(bytes), "track")).toHaveLength(2);
});

test("HEVC is refused, and so is input with nothing that it carries", async () => {
  await expect(mux(await demux(fixture("hevc-aac")), {}, psMux)).rejects.toMatchObject({
    code: "unsupported-codec",
    message: expect.stringContaining("HEVC"),
  });
  await expect(mux(await demux(fixture("opus")), {}, psMux)).rejects.toMatchObject({ code: "no-media" });
});

test("audio that takes over a video PID states a buffer size that fits its field", () => {
  const lane = { limits: { size: 1_222_000 } };
  expect(statedBuffer(lane, { kind: "audio", codec: "aac" })).toEqual({ scale: 0, size: 8191 });
});
