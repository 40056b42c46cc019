// What a user's bundle grows by: minified by esbuild, then gzipped at level 9.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

/** The gzipped bytes of a bundle that imports these names, and the source files that are in it. */
export async function bundleSize(names) {
  const from = (name) => (name === "mseSink" ? "./web/index.ts" : "./index.ts");
  const { outputFiles, metafile } = await build({
    stdin: {
      contents: names.map((name) => `export { ${name} } from "${from(name)}";`).join("\n"),
      resolveDir: fileURLToPath(new URL("../src", import.meta.url)),
    },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    metafile: true,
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
}
