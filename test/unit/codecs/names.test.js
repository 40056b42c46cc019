import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

/** The files that may test for an audio or video codec by its name, and why. */
const NAMING = {
  "core/track.ts": "declares the names",
  "demux/frames/layer-merger.ts": "only HEVC has temporal layers on PIDs of their own",
  "verify/streams/create-check.ts": "H.222.0 has a chapter of rules for each video codec",
  "web/chromium/guard.ts": "works around faults of particular decoders",
  "web/chromium/recovery-point.ts": "works around a fault of Chromium's AVC parser",
  "hls/sample-aes.ts": "the encryption is defined codec by codec",
  "mediabunny/tracks.ts": "translates another library's names",
  "cli/commands/extract.ts": "warns that Opus has no raw form",
};

/** The files that may import from one codec's folder, since their subject is that codec. */
const IMPORTING = [
  /^syntax\/index\.ts$/,
  /^transform\/(layer-|split-temporal)/,
  /^verify\/streams\/(.*-check|video-signalling)\.ts$/,
  /^web\/chromium\//,
  /^hls\/sample-aes\.ts$/,
];

const files = readdirSync("src", { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts") && !path.startsWith("codecs/"));
/** Without comments, whose examples may name anything. */
const codeOf = (path) => readFileSync(`src/${path}`, "utf8").replace(/\/\*[\s\S]*?\*\/|^\s*\/\/.*$/gm, "");

test("outside codecs/, only the listed files name an audio or video codec", () => {
  const declared = /export type Codec =([^;]+);/.exec(codeOf("core/track.ts"))[1].match(/"[\w-]+"/g);
  // "dts" is also the name of a timestamp.
  const media = declared.filter((name) => !/id3|klv|scte35|temi|unknown|dts/.test(name));
  const named = new RegExp(
    `${media.join("|")}|codec [!=]== "dts"|codec\\.(starts|ends)With|\\.test\\((\\w+\\.)?codec\\)`,
  );
  expect(files.filter((path) => named.test(codeOf(path))).sort()).toEqual(Object.keys(NAMING).sort());
});

test("other files reach a codec's folder only through the tables", () => {
  const reaching = files.filter((path) => /\/codecs\/(?!tables|nal|metadata)[\w-]+\//.test(codeOf(path)));
  expect(reaching.length).toBeGreaterThan(0);
  expect(reaching.filter((path) => !IMPORTING.some((allowed) => allowed.test(path)))).toEqual([]);
});
