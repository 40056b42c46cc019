import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("../", import.meta.url);
const { name, exports } = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));

/** The source file of each entry point, by the name that users import. The root is last, as aliases match by prefix. */
export const ENTRIES = Object.fromEntries(
  Object.keys(exports)
    .filter((path) => path !== "./package.json")
    .reverse()
    .map((path) => [name + path.slice(1), fileURLToPath(new URL(`src/${path}/index.ts`, root))]),
);
