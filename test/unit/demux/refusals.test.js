import { describe, expect, test } from "vitest";
import { latin1Bytes } from "../../../src/bytes/bytes.ts";
import { MpegError, tsDemux } from "../../../src/index.ts";
import { fromHex, ofType } from "../../support/streams.js";
import { demux, fixture, unwrapped, Wrapper } from "../../support/wrap.js";
import { scrambled } from "./faults.js";

function* forever(...chunks) {
  for (;;) yield* chunks;
}

async function mediaPackets() {
  const { frames, wrapper } = await unwrapped("avc-aac");
  for (const frame of frames) wrapper.frame(frame);
  return wrapper.packets;
}

async function expectRefusal(input, code, message, options) {
  const error = await demux(input, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(MpegError);
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
}

describe("input that cannot be used", () => {
  test.each([
    ["an MP4 file", fromHex("00000018 66747970 69736f6d")],
    ["an HLS playlist", latin1Bytes("\xef\xbb\xbf#EXTM3U\n#EXTINF:4,\na.ts\n")],
    ["an HTML page", latin1Bytes("\n <!DOCTYPE html><title>404</title>")],
    ["psDemux", fromHex("000001ba 4400")],
    ["no packets found", latin1Bytes("Gone")],
  ])("%s", async (cause, bytes) => {
    await expectRefusal([bytes], "wrong-format", cause);
    await expectRefusal(forever(bytes, new Uint8Array(65536)), "wrong-format", cause);
  });

  test("nothing", async () => {
    await expectRefusal([], "empty-input", "empty");
    await expectRefusal([new Uint8Array(0)], "empty-input", "empty");
  });

  const unreadable = (packet) => packet.slice().fill(0x55, 4);

  test.each([
    ["no-pat", "no PAT found", (packets) => packets.slice(1), { strict: true }],
    ["no-pmt", "no PMT found", (packets) => packets.toSpliced(1, 1), { strict: true }],
    ["no-pat", "no PAT found", (packets) => packets.slice(1).map(unreadable)],
    ["no-pmt", "no PMT found", (packets) => [packets[0], ...packets.slice(2).map(unreadable)]],
    ["scrambled", "scrambled", (packets) => packets.map((packet, i) => (i < 2 ? packet : scrambled(packet)))],
  ])("%s, in a file and without end", async (code, message, change, options = {}) => {
    const packets = change(await mediaPackets());
    await expectRefusal(packets, code, message, options);
    await expectRefusal(forever(...packets), code, message, { ...options, maxProbeBytes: 100_000 });
  });

  test("a program or PID that is not there", async () => {
    await expectRefusal(fixture("mp3"), "no-media", "the PAT lists: 1", { programs: [7] });
    await expectRefusal(fixture("mp3"), "no-media", "PIDs", { pids: [7] });
  });
});

test.each([
  [{ pids: [8192] }],
  [{ programs: 1 }],
  [{ maxPesBytes: 0 }],
  [{ maxStreams: "9" }],
  [{ maxStreams: 1.5 }],
  [{ keepDamaged: "false" }],
  [{ serviceInformation: 1 }],
  [{ mergeLayers: 0 }],
  [{ onDiagnostic: 1 }],
  [{ strict: "yes" }],
  [null],
])("the options %j throw at once", (options) => {
  expect(() => tsDemux(options)).toThrow(/must be/);
});

describe("limits", () => {
  const filler = new Uint8Array(50_000).fill(0x55);

  test("an endless PES packet is cut off, and what follows it comes out", async () => {
    const { frames, wrapper } = await unwrapped("avc-aac");
    wrapper.frame(frames[0], { data: new Uint8Array(300_000).fill(0x55) });
    for (const frame of frames) wrapper.frame(frame);
    const result = await demux(wrapper.bytes, { maxPesBytes: 100_000 });
    expect(result.codes).toEqual(["limit-exceeded"]);
    expect(result.frames).toHaveLength(frames.length);
  });

  test("so is an endless NAL unit", async () => {
    const { frames, wrapper } = await unwrapped("avc-aac");
    wrapper.frame(frames[0], { shift: -3600 });
    for (let i = 0; i < 9; i++) wrapper.pes(256, filler, { streamId: 0xe0 });
    for (const frame of frames) wrapper.frame(frame);
    const result = await demux(wrapper.bytes, { maxFrameBytes: 100_000 });
    expect(result.codes).toEqual(["limit-exceeded", "damaged-frame"]);
    expect(result.frames).toHaveLength(frames.length);
  });

  test("empty PES packets are not held", async () => {
    const { frames, wrapper } = await unwrapped("avc-aac");
    for (const frame of frames) {
      wrapper.frame(frame);
      for (let i = 0; i < 50; i++) wrapper.pes(256, new Uint8Array(0), { streamId: 0xe0 });
    }
    const result = await demux(wrapper.bytes, { maxFrameBytes: 10_000 });
    expect([result.frames.length, result.codes]).toEqual([frames.length, []]);
  });

  test("programs and streams past maxStreams are ignored", async () => {
    const numbers = Array.from({ length: 30 }, (_, i) => i + 1);
    const wrapper = new Wrapper().pat(numbers.map((number) => ({ number, pid: 0x1000 })));
    for (const number of numbers)
      wrapper.pmt(
        [0, 1, 2].map((i) => ({ pid: 32 * number + i, streamType: 6 })),
        { number },
      );
    const { events, codes } = await demux(wrapper.bytes, { maxStreams: 10 });
    expect(ofType(events, "program").flatMap(({ program }) => program.streams)).toHaveLength(10);
    expect(new Set(codes)).toEqual(new Set(["limit-exceeded"]));
  });
});
