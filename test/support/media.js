import { execFileSync } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { afterAll } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** The folder that holds corpus/, oddities/ and tools/same-media.mjs. */
export const mediaFolder = resolve(root, process.env.MPEGTS_TEST_MEDIA ?? "../shared");
if (!existsSync(join(mediaFolder, "corpus"))) {
  throw new Error(`no corpus/ in ${mediaFolder}: set MPEGTS_TEST_MEDIA to the folder that holds it`);
}

export const corpus = (name) => join(mediaFolder, "corpus", name);
export const oddity = (name) => join(mediaFolder, "oddities", name);
export const fault = (name) => join(mediaFolder, "faults", name);
export const report = (name) => join(mediaFolder, "reports", name);
export const sample = (name) => join(mediaFolder, "samples", name);
export const corpusStreams = readdirSync(corpus("")).filter((name) => /\.m?ts$/.test(name));
export const oddities = readdirSync(oddity("")).filter((name) => name.endsWith(".m2t"));
export const bytesOf = (path) => new Uint8Array(readFileSync(path));

const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A path that is removed after the test file, holding `bytes` if given. */
export function temporary(extension, bytes) {
  const path = join(scratch, `${randomUUID()}.${extension}`);
  if (bytes) writeFileSync(path, bytes);
  return path;
}

const words = (text) => (Array.isArray(text) ? text : text.trim().split(/\s+/));
const tool = (name, args) =>
  execFileSync(name, ["-v", "error", ...args], { encoding: "utf8", maxBuffer: 1 << 28, stdio: "pipe" });

/** The rate control of x264 and x265 gives the same bytes on every run only on one thread. */
const repeatable = (args) =>
  args.flatMap((word, i) => {
    if (args[i - 1] === "-x265-params") return `${word}:pools=none`;
    return /^libx26[45]$/.test(word) ? [word, "-threads", "1"] : word;
  });

/** Runs FFmpeg with these arguments (a list, or words in a string) and gives what it printed. */
export const ffmpeg = (args) => tool("ffmpeg", ["-nostdin", "-y", ...repeatable(words(args))]);

export const ffprobe = (path, args) => JSON.parse(tool("ffprobe", [...words(args), "-of", "json", path]));

/** The path of what FFmpeg writes with these arguments. It is made once and kept in .cache/. */
export function generated(extension, args) {
  const folder = join(root, ".cache", "generated");
  const path = join(folder, `${createHash("sha1").update(words(args).join(" ")).digest("hex")}.${extension}`);
  if (!existsSync(path)) {
    mkdirSync(folder, { recursive: true });
    const partial = join(folder, `${randomUUID()}.${extension}`);
    ffmpeg([...words(args), partial]);
    renameSync(partial, path);
  }
  return path;
}

const { compare, readMedia } = await import(pathToFileURL(join(mediaFolder, "tools", "same-media.mjs")).href);
const references = new Map();

/** How FFmpeg finds two files' media to differ, in words. `edges` forgives the ends of a cut capture. */
export function mediaDifferences(reference, output, { edges = false } = {}) {
  if (!references.has(reference)) references.set(reference, readMedia(reference));
  return compare(references.get(reference), readMedia(output), edges);
}

export { compare, readMedia };
