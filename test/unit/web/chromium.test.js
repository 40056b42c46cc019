import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { mpegAudio } from "../../../src/codecs/mpeg-audio/framing.ts";
import { Reporter } from "../../../src/core/diagnostics.ts";
import { tsDemux } from "../../../src/demux/index.ts";
import { AvcGuard } from "../../../src/web/chromium/avc-guard.ts";
import { withAllowedBitRate } from "../../../src/web/chromium/layer-2.ts";
import { framesOf, run } from "../../support/streams.js";

const pictures = framesOf(await run(new Uint8Array(readFileSync("examples/sample.m2t")), tsDemux()), "video");
const admitted = (frames) => {
  const guard = new AvcGuard(new Reporter({}));
  return frames.filter((frame) => guard.admit(frame));
};

test("a whole stream passes the guard, and a loss costs the pictures up to the next key frame", () => {
  expect(admitted(pictures)).toEqual(pictures);
  const nextKey = pictures.findIndex(({ key }, index) => key && index);
  const kept = admitted(pictures.toSpliced(8, 6));
  expect(kept).toEqual(pictures.toSpliced(8, nextKey - 8));
});

test("any slice header after a recovery point is passed on or left out, without an exception", () => {
  const [key] = pictures;
  const slice = (bytes) => Uint8Array.of(0, 0, 1, 0x41, ...bytes);
  fc.assert(
    fc.property(fc.array(fc.uint8Array({ maxLength: 60, size: "max" }), { minLength: 1 }), (headers) => {
      const frames = headers.map((bytes, index) => ({
        ...key,
        key: !index,
        recovery: index ? undefined : 0,
        data: slice(bytes),
      }));
      expect(admitted(frames).length).toBeLessThanOrEqual(frames.length);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("any mono Layer II frame of 384 kbit/s becomes a whole one of 192", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 1148, size: "max" }), fc.boolean(), fc.nat(2), (body, crc, rate) => {
      const frame = withAllowedBitRate(Uint8Array.of(0xff, crc ? 0xfc : 0xfd, 0xe0 | (rate << 2), 0xc0, ...body));
      expect(frame.length).toBe([626, 576, 864][rate]);
      expect(mpegAudio.header(frame, 0).size).toBe(frame.length);
    }),
    { seed: 1, numRuns: 200 },
  );
});
