// The manual's recipes, run as they are printed and judged by FFmpeg.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { showcase } from "../../../examples/showcase/showcase.js";
import { cliOk, newFolder } from "../../support/cli.js";
import { faultyServer } from "../../support/faulty-server.js";
import { bytesOf, ffmpeg, ffprobe, mediaDifferences, sample, temporary } from "../../support/media.js";
import { bundle } from "../../support/pages.js";
import { recipeFor, recipes } from "../../support/recipes.js";

const TS = temporary("ts", await showcase(bytesOf("examples/sample.m2t")));
const durationOf = (path) => +ffprobe(path, "-show_format").format.duration;
const pictures = (path) =>
  ffmpeg(["-i", path, "-map", "0:v", "-fps_mode", "passthrough", "-f", "framemd5", "-"]).match(/\w{32}$/gm);

/** Runs a recipe in a folder with its inputs. `script` may use what it exports, as `recipe`. */
async function cook(title, script) {
  const cwd = newFolder();
  for (const name of ["in.ts", "next.ts"]) copyFileSync(TS, join(cwd, name));
  copyFileSync(sample("mp4/sample.mp4"), join(cwd, "in.mp4"));
  const playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:30\n#EXTINF:30,\nlive.ts\n#EXT-X-ENDLIST\n";
  const server = await faultyServer({ "/live.ts": bytesOf(TS), "/show.m3u8": playlist });
  writeFileSync(
    join(cwd, "recipe.mjs"),
    await bundle({ source: recipeFor(title, server) }, { platform: "node", packages: "external" }),
  );
  const command = [
    process.execPath,
    "--input-type=module",
    "-e",
    `const recipe = await import("./recipe.mjs"); ${script}`,
  ];
  return { ...(await cliOk([], { cwd, command })), path: (name) => join(cwd, name) };
}

const CHECKS = {
  "A file to MP4": ({ path }) => expect(pictures(path("out.mp4"))).toEqual(pictures(TS)),
  "Download a playlist": ({ path }) => expect(pictures(path("out.mp4"))).toEqual(pictures(TS)),
  Cut({ path }) {
    expect(pictures(path("out.mp4")).slice(0, 150)).toEqual(pictures(TS).slice(300, 450));
    expect(pictures(path("out.mp4")).length).toBeLessThan(155);
  },
  Join({ path }) {
    expect(pictures(path("out.ts"))).toEqual([...pictures(TS), ...pictures(TS)]);
    expect(durationOf(path("out.ts")) / durationOf(TS)).toBeCloseTo(2, 1);
  },
  "Keep two languages"({ path }) {
    const { streams } = ffprobe(path("out.mp4"), "-show_streams -select_streams a");
    expect(streams.map(({ tags }) => tags.language)).toEqual(["fra", "eng"]);
  },
  "MP4 to a transport stream": ({ path }) => expect(mediaDifferences(path("in.mp4"), path("out.ts"))).toEqual([]),
  "A live stream to HLS"({ path }) {
    const listed = pictures(path("index.m3u8"));
    expect(listed.length).toBeGreaterThan(400);
    expect(listed).toEqual(pictures(TS).slice(-listed.length));
  },
  "Subtitles to WebVTT": ({ path }) =>
    expect(readFileSync(path("out.vtt"), "utf8")).toMatch(/^WEBVTT.*-->.*These captions are CEA-608/s),
  "An edge function": ({ path }) => expect(pictures(path("out.mp4"))).toEqual(pictures(TS)),
  "A stage of your own"({ stdout }) {
    const { packets } = ffprobe(TS, "-show_packets -select_streams v");
    expect(stdout.trim().split("\n").map(Number)).toEqual(
      packets.filter(({ flags }) => flags[0] === "K").map(({ pts }) => pts / 90_000),
    );
  },
};
const SAVE_ANSWER =
  'if (recipe.default) await (await import("node:fs/promises")).writeFile("out.mp4", recipe.default.fetch().body)';

test("every recipe is under ten lines, and has a test", () => {
  expect(Object.keys(recipes).sort()).toEqual([...Object.keys(CHECKS), "A live player"].sort());
  expect(Object.values(recipes).filter((code) => code.trim().split("\n").length > 9)).toEqual([]);
});

test("the README's recipes are the manual's", () => {
  const blocks = [...readFileSync("README.md", "utf8").matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);
  expect(blocks).toEqual(Object.values(recipes).slice(0, 3));
});

test.each(Object.keys(CHECKS))("%s", async (title) => CHECKS[title](await cook(title, SAVE_ANSWER)));
