// What a user's bundle grows by: minified by esbuild, then gzipped at level 9.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

/** What `tsDemux` is made of, by the imports that bring each part in. */
const PARTS = {
  TEMI: /temi-reader/,
  "temporal layers": /layer-merger/,
  "MPEG video, MPEG audio, AC-3, Opus and LATM": /mpeg-video|mpeg-audio|ac3|opus|latm/,
  HEVC: /hevc\//,
  "AVC and AAC headers": /avc\/|aac\//,
  "framing and timing": /access-unit-splitter/,
};

/**
 * The gzipped bytes of a bundle that imports these names, and its source files. Imports that match `without` are cut.
 * With `project`, the names come from the package that is installed there, and not from src/.
 */
export async function bundleSize(names, { without, project } = {}) {
  const cut = (build) => build.onResolve({ filter: without }, () => ({ path: "x", external: true }));
  const [root, web] = project ? ["mpegts-streams", "mpegts-streams/web"] : ["./index.ts", "./web/index.ts"];
  const from = (name) => (name === "mseSink" ? web : root);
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
  for (const names of ["tsDemux", "tsDemux fmp4Mux", "tsDemux mseSink", "tsDemux tsMux", "tsVerify"]) {
    const { bytes } = await bundleSize(names.split(" "));
    console.log(`${names.replace(" ", " + ").padEnd(30)}${(bytes / 1000).toFixed(1).padStart(6)} kB`);
  }
  const peer = readFileSync(new URL("../node_modules/mux.js/dist/mux-mp4.min.js", import.meta.url));
  console.log(
    `${"mux.js, its MP4 build".padEnd(30)}${(gzipSync(peer, { level: 9 }).length / 1000).toFixed(1).padStart(6)} kB`,
  );
  console.log("\ntsDemux, as one part after another is cut out");
  const patterns = [];
  for (const [part, { source }] of Object.entries(PARTS)) {
    patterns.push(source);
    const { bytes } = await bundleSize(["tsDemux"], { without: new RegExp(patterns.join("|")) });
    console.log(`${part.padEnd(50)}${(bytes / 1000).toFixed(1).padStart(6)} kB`);
  }
}
