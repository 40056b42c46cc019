import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { cache } from "./inputs.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const hlsFeatures =
  "ALT_AUDIO CMCD CONTENT_STEERING EME_DRM IFRAMES INTERSTITIALS M2TS_ADVANCED_CODECS MEDIA_CAPABILITIES SUBTITLES VARIABLE_SUBSTITUTION";

/**
 * Bundles a module of this folder, with the library and the peers' sources, for any runtime. Gives its path.
 * With `built`, the library is left out, and imported from dist/.
 */
export async function bundle(entry, { wasm = true, built = false } = {}) {
  const outfile = `${cache}${wasm ? "" : "twin-"}${built ? "built-" : ""}${entry}`;
  await build({
    entryPoints: [here(entry)],
    outfile,
    bundle: true,
    format: "esm",
    target: "es2022",
    logLevel: "error",
    external: ["node:*", "file:*"],
    alias: {
      "mpegts-streams": built ? new URL("../dist/index.js", import.meta.url).href : here("../src/index.ts"),
      "hls-source": here("../node_modules/hls.js/src"),
      "mpegts-source": here("../node_modules/mpegts.js/src"),
    },
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
    banner: { js: "globalThis.self ??= globalThis; globalThis.navigator ??= { userAgent: '' };" },
    define: {
      ...Object.fromEntries(hlsFeatures.split(" ").map((feature) => [`__USE_${feature}__`, "true"])),
      __VERSION__: '""',
      ...(wasm ? {} : { WebAssembly: "undefined" }),
    },
  });
  return outfile;
}
