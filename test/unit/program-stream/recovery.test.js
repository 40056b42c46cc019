// The faults of test/unit/demux/recovery.test.js, where a program stream can have them.
import { psDemux } from "mpegts-streams";
import { describe, expect, test } from "vitest";
import { concat } from "../../../src/bytes/bytes.ts";
import { cameraPacks, essence, fixtureFrames, pack, packet, streamMap } from "../../support/program-streams.js";
import { cut, framesOf, listening, run } from "../../support/streams.js";

const TYPES = { "avc-aac": 0x1b, "hevc-aac": 0x24, "mpeg2-mp2": 2 };

async function expectRecovered(parts, frames, codes) {
  const heard = listening();
  expect(essence(await run(concat(parts), psDemux(heard.options)))).toEqual(essence(frames));
  expect([...new Set(heard.codes())]).toEqual(codes);
  expect((await run(concat(parts), psDemux({ strict: true })).catch((error) => error)).code).toBe(codes[0]);
}

const marked = (frames, change = (data) => data) =>
  frames.flatMap(({ track, pts, dts, data }) => {
    const header = { streamId: track.kind === "video" ? 0xe0 : 0xc0, scrambling: 1 };
    const packets = [...cut(data, 2000)].map((part, i) => packet(i ? header : { ...header, pts, dts }, change(part)));
    return [pack(dts), ...packets];
  });

describe.each(Object.keys(TYPES))("%s", (name) => {
  test.each(Object.values(TYPES).filter((type) => type !== TYPES[name]))("that the map calls type %i", async (type) => {
    const frames = await fixtureFrames(name);
    const parts = cameraPacks(frames, { map: () => streamMap([[type, 0xe0]]) });
    await expectRecovered(parts, frames, ["bad-bitstream", "codec-mismatch"]);
  });

  test("whose DTS is a copy of its PTS", async () => {
    const frames = await fixtureFrames(name);
    const parts = frames.map(({ track, pts, dts, data }) =>
      concat([pack(dts), packet({ streamId: track.kind === "video" ? 0xe0 : 0xc0, pts, dts: pts }, data)]),
    );
    await expectRecovered(parts, frames, ["bad-timestamp"]);
  });

  test("that is clear, and marked as scrambled", async () => {
    const frames = await fixtureFrames(name);
    await expectRecovered(marked(frames), frames, ["scrambled"]);
  });

  test("that is scrambled but for its first bytes is refused", async () => {
    const video = framesOf(await fixtureFrames(name), "video");
    const scramble = (data) => data.map((byte, i) => (i < 12 ? byte : byte ^ (i * 37 + 1)));
    await expect(run(concat(marked(video, scramble)), psDemux())).rejects.toMatchObject({ code: "scrambled" });
  });

  test("with one picture per 15 s", async () => {
    const [slide] = framesOf(await fixtureFrames(name), "video");
    const frames = [0, 1, 2, 3].map((i) => ({ ...slide, pts: i * 1_350_000, dts: i * 1_350_000 }));
    await expectRecovered(cameraPacks(frames), frames, []);
  });
});

test.each([5000, 50])("ADTS lengths that omit the header, in packets of up to %i bytes", async (packetSize) => {
  const frames = framesOf(await fixtureFrames("avc-aac"), "audio");
  const short = frames.map(({ data, ...frame }) => {
    const size = data.length - 7;
    return { ...frame, data: concat([data.subarray(0, 4), [size >> 3, (size << 5) | 31], data.subarray(6)]) };
  });
  const map = () => streamMap([[0x0f, 0xc0]]);
  await expectRecovered(cameraPacks(short, { map, packetSize }), frames, ["junk-skipped"]);
});
