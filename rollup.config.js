import { rmSync } from "node:fs";
import { dts } from "rollup-plugin-dts";
import esbuild from "rollup-plugin-esbuild";

const entries = [
  "index",
  "web/index",
  "syntax/index",
  "codecs/index",
  "hls/index",
  "subtitles/index",
  "mediabunny/index",
];
const named = (names) => Object.fromEntries(names.map((name) => [name, `src/${name}.ts`]));
// One output module per source module lets bundlers drop whole files.
const output = { dir: "dist", format: "es", preserveModules: true, preserveModulesRoot: "src" };

rmSync("dist", { recursive: true, force: true });

export default [
  {
    input: named([...entries, "cli/main"]),
    external: /^(node:|mediabunny$|@svta\/)/,
    output,
    plugins: [esbuild({ target: "es2022" })],
  },
  { input: named(entries), external: ["mediabunny"], output, plugins: [dts({ tsconfig: "src/web/tsconfig.json" })] },
];
