import { rmSync } from "node:fs";
import { dts } from "rollup-plugin-dts";
import esbuild from "rollup-plugin-esbuild";

const entries = ["src/index.ts", "src/web/index.ts", "src/syntax/index.ts"];
// One output module per source module lets bundlers drop whole files.
const output = { dir: "dist", format: "es", preserveModules: true, preserveModulesRoot: "src" };

rmSync("dist", { recursive: true, force: true });

export default [
  { input: [...entries, "src/cli/main.ts"], external: /^node:/, output, plugins: [esbuild({ target: "es2022" })] },
  { input: entries, output, plugins: [dts({ tsconfig: "src/web/tsconfig.json" })] },
];
