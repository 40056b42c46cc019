import { expect, test } from "vitest";
import { bundleSize } from "../../../bench/size.js";

test.each([
  [
    "tsDemux",
    32_000,
    /^src\/(buffers|io|mux|mp4|verify|transform|metadata|seek|probe|hls|subtitles|mediabunny|web|demux\/(ps|es-|sniff)|syntax\/(descriptors\/|program-stream|names))/,
  ],
  [
    "tsDemux mseSink",
    48_000,
    /^src\/(buffers|mux|verify|metadata|seek|probe|hls|subtitles|mediabunny|demux\/ps|web\/(play-ts|webcodecs))/,
  ],
])("a bundle of %s stays under %i bytes, and has nothing of other stages", async (names, budget, foreign) => {
  const { bytes, files } = await bundleSize(names.split(" "));
  expect(files).toContain("src/demux/ts/packetizer.ts");
  expect(files.filter((path) => foreign.test(path))).toEqual([]);
  expect(bytes).toBeLessThanOrEqual(budget);
});
