// What a user's bundle grows by: minified by esbuild, then gzipped at level 9.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { markdownTable } from "./markdown.js";

/** The imports of each row. */
const BUNDLES = [
  "tsDemux",
  "tsDemux fmp4Mux",
  "tsDemux mseSink",
  "openHls tsDemux mseSink",
  "tsDemux tsMux",
  "tsVerify",
];
/** The names that are not in the root entry. */
const ENTRIES = { mseSink: "/web", openHls: "/hls" };

/** What `tsDemux` is made of, by the imports that bring each part in. */
const PARTS = {
  TEMI: /temi-reader/,
  "Temporal layers": /layer-merger/,
  "MPEG video, MPEG audio, AC-3, Opus and LATM": /mpeg-video|mpeg-audio|ac3|opus|latm/,
  HEVC: /hevc\//,
  "AVC and AAC headers": /avc\/|aac\//,
  "Framing and timing": /access-unit-splitter/,
};

/**
 * The gzipped bytes of a bundle that imports these names, and its source files. Imports that match `without` are cut.
 * With `project`, the names come from the package that is installed there, and not from src/.
 */
export async function bundleSize(names, { without, project } = {}) {
  const cut = (build) => build.onResolve({ filter: without }, () => ({ path: "x", external: true }));
  const from = (name) => (project ? `mpegts-streams${ENTRIES[name] ?? ""}` : `.${ENTRIES[name] ?? ""}/index.ts`);
  const { outputFiles, metafile } = await build({
    stdin: {
      contents: names.map((name) => `export { ${name} } from "${from(name)}";`).join("\n"),
      resolveDir: project ?? fileURLToPath(new URL("../src", import.meta.url)),
    },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    metafile: true,
    plugins: without ? [{ name: "cut", setup: cut }] : [],
  });
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs);
  return {
    bytes: gzipSync(outputFiles[0].contents, { level: 9 }).length,
    files: inputs.filter(([, { bytesInOutput }]) => bytesInOutput).map(([path]) => path),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const kilobytes = (bytes) => (bytes / 1000).toFixed(1);
  const bundles = [];
  for (const names of BUNDLES.map((list) => list.split(" "))) {
    bundles.push([names.map((name) => `\`${name}\``).join(", "), kilobytes((await bundleSize(names)).bytes)]);
  }
  const peer = readFileSync(new URL("../node_modules/mux.js/dist/mux-mp4.min.js", import.meta.url));
  bundles.push(["mux.js's MP4 build, which has AVC and AAC only", kilobytes(gzipSync(peer, { level: 9 }).length)]);
  console.log(markdownTable(["Imports", "kB"], bundles));

  const patterns = [];
  const cuts = [];
  for (const [part, { source }] of Object.entries(PARTS)) {
    patterns.push(source);
    cuts.push([part, kilobytes((await bundleSize(["tsDemux"], { without: new RegExp(patterns.join("|")) })).bytes)]);
  }
  console.log(markdownTable(["Cut out", "kB left"], cuts));
}
