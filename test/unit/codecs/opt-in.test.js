import { expect, test } from "vitest";
import { box } from "../../../src/codecs/boxes.ts";
import { defineCodec } from "../../../src/codecs/opt-in.ts";
import { fmp4Mux, tsDemux, tsMux } from "../../../src/index.ts";
import { framesOf, runToBytes, toHex } from "../../support/streams.js";
import { demux } from "../../support/wrap.js";

/** A made-up codec, which no table knows: frames of 100 bytes and 960 samples that start with "T". */
const toy = defineCodec({
  codec: "toy",
  framing: [
    {
      codec: "toy",
      streamTypes: [0xe7],
      audio: {
        headerSize: 1,
        header: (bytes, at) => (bytes[at] === 0x54 ? { size: 100, signature: 1, samples: 960 } : undefined),
        describe: () => ({ configuration: { codec: "toy", codecString: "toy1", sampleRate: 48000, channels: 1 } }),
      },
    },
  ],
  mp4: { family: "toy", entry: () => ({ type: "toy1", boxes: [box("toyC")] }) },
});

const track = { id: 1, kind: "audio", codec: toy.codec };
const frames = Array.from({ length: 10 }, (_, i) => {
  return { type: "frame", track, pts: 90_000 + 1800 * i, data: new Uint8Array(100).fill(i + 1).fill(0x54, 0, 1) };
});
const essence = (events) => framesOf(events).map(({ track, pts, data }) => [track.kind, track.codec, pts, toHex(data)]);

test("a codec that only the demuxer is given is muxed and stored, also from cloned events", async () => {
  const { events } = await demux(await runToBytes(frames, tsMux()), { codecs: [toy] });
  expect(essence(events)).toEqual(essence(frames));
  const cloned = structuredClone(events);
  expect(cloned).toStrictEqual(events);
  expect(essence((await demux(await runToBytes(cloned, tsMux()), { codecs: [toy] })).events)).toEqual(essence(frames));
  expect(Buffer.from(await runToBytes(cloned, fmp4Mux())).includes("toyC")).toBe(true);
});

test("without the option its stream is data, although the codec is loaded", async () => {
  const output = await demux(await runToBytes(frames, tsMux()));
  expect(output.frames[0].track).toMatchObject({ kind: "data", codec: "unknown", streamType: 0xe7 });
  await expect(runToBytes(output.events, fmp4Mux())).rejects.toMatchObject({ code: "unsupported-codec" });
});

test.each([["av1"], [["av1"]], [[{ codec: "av1" }]], [null]])("codecs: %j is refused at once", (codecs) => {
  expect(() => tsDemux({ codecs })).toThrow(/codecs must be an array of codecs/);
});
