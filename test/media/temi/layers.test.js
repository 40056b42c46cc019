import { describe, expect, test } from "vitest";
import { fmp4Mux, splitTemporalLayers, tsDemux, tsMux, tsVerify } from "../../../src/index.ts";
import { bytesOf, ffmpeg, generated, mediaDifferences, temporary } from "../../support/media.js";
import { framesOf, run, runToBytes } from "../../support/streams.js";
import { threeLayers, wrapEvents } from "../../unit/temi/layered.js";

const strict = { strict: true };

const x265 = (source, settings) =>
  generated(
    "ts",
    `-f lavfi -i ${source} -f lavfi -i sine -shortest -c:a aac -c:v libx265 -preset ultrafast
    -x265-params log-level=0:temporal-layers=1:${settings} -f mpegts`,
  );

/** The hash of each picture that FFmpeg decodes from the first video PID, by PTS. It fails on a decoding error. */
function pictures(bytes) {
  const lines = ffmpeg(
    `-xerror -copyts -i ${temporary("ts", bytes)} -map 0:v:0 -vsync passthrough -enc_time_base -1 -f framemd5 -`,
  );
  return [...lines.matchAll(/^0, +\d+, +(\d+),.* (\w+)$/gm)].map(([, pts, hash]) => [Number(pts), hash]);
}

async function violations(bytes) {
  const { violations } = (await run(bytes, tsVerify())).at(-1);
  return violations.map(({ code, message }) => `${code}: ${message}`);
}

describe.each([
  ["open GOPs", "testsrc2=s=320x180:r=50:d=4", "keyint=50:bframes=4"],
  ["every other frame in the subset", "testsrc2=s=320x180:r=50:d=4", "keyint=51:bframes=1:b-adapt=0:open-gop=0"],
  ["HRD parameters", "testsrc2=s=320x180:r=25:d=4", "keyint=25:hrd=1:vbv-maxrate=400:vbv-bufsize=400"],
])("x265's temporal layers with %s", (_, source, settings) => {
  const path = x265(source, settings);
  const layered = () => runToBytes(bytesOf(path), tsDemux(), splitTemporalLayers(strict), tsMux());

  test("FFmpeg decodes the base PID alone, to the pictures of sub-layer 0", async () => {
    const frames = framesOf(await run(bytesOf(path), tsDemux()), "video");
    const base = new Set(frames.filter(({ temporalId }) => !temporalId).map(({ pts }) => pts));
    const expected = pictures(bytesOf(path)).filter(([pts]) => base.has(pts));
    expect(expected).toHaveLength(base.size);
    expect(base.size).toBeLessThan(frames.length * 0.6);
    expect(pictures(await layered())).toEqual(expected);
    expect(pictures(await runToBytes(bytesOf(path), tsDemux({ maxTemporalId: 0 }), tsMux()))).toEqual(expected);
  });

  test("the merged stream has the original media", async () => {
    const bytes = await layered();
    expect(mediaDifferences(path, temporary("mp4", await runToBytes(bytes, tsDemux(strict), fmp4Mux())))).toEqual([]);
    expect(pictures(await runToBytes(bytes, tsDemux(strict), tsMux()))).toEqual(pictures(bytesOf(path)));
  });

  test("the layered stream conforms, and so do its remuxes", async () => {
    const bytes = await layered();
    expect(await violations(bytes)).toEqual([]);
    for (const options of [{}, { mergeLayers: false }, { maxTemporalId: 0 }]) {
      expect(await violations(await runToBytes(bytes, tsDemux(options), tsMux()))).toEqual([]);
    }
  });
});

test("a subset that goes quiet for long loses no picture", async () => {
  const path = x265("testsrc2=s=64x64:r=25:d=10", "keyint=250:bframes=1:b-adapt=0");
  const events = await run(bytesOf(path), tsDemux());
  const video = framesOf(events, "video");
  const absent = new Set(video.slice(20, 220).filter(({ temporalId }) => temporalId));
  const input = events.filter((event) => !absent.has(event));
  const merged = await run(await runToBytes(input, splitTemporalLayers(), tsMux()), tsDemux());
  const times = (list) => framesOf(list, "video").map(({ pts }) => pts);
  expect(times(merged)).toEqual(times(input));
});

test("three layers conform, and merge to the original pictures", async () => {
  const events = await threeLayers();
  const original = pictures(wrapEvents(events));
  const bytes = await runToBytes(events, splitTemporalLayers({ subsets: [1, 2] }), tsMux());
  expect(original).toHaveLength(50);
  expect(pictures(await runToBytes(bytes, tsDemux(strict), tsMux()))).toEqual(original);
  const lower = new Set(framesOf(events).flatMap(({ temporalId, pts }) => (temporalId > 1 ? [] : pts)));
  expect(pictures(await runToBytes(bytes, tsDemux({ maxTemporalId: 1 }), tsMux()))).toEqual(
    original.filter(([pts]) => lower.has(pts)),
  );
  expect(await violations(bytes)).toEqual([]);
});
