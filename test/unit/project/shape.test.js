import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

const FOLDERS = (
  "core stream time bytes syntax codecs buffers io demux mux mp4 verify transform metadata seek probe hls " +
  "subtitles mediabunny web cli"
).split(" ");
/** The packages that a folder may import. */
const PACKAGES = { subtitles: /^@svta\/cml-608$/, mediabunny: /^mediabunny$/, cli: /^(node:|mediabunny$)/ };
/** Entry points gather from wherever their exports live. */
const ENTRIES = ["index.ts", "syntax/index.ts"];

const read = (path) => readFileSync(path, "utf8");
const sources = readdirSync("src", { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts"));
const rank = (path) => FOLDERS.indexOf(path.split("/")[0]);

test("a folder imports only from those before it, and only the packages that it is allowed", () => {
  const wrong = sources.flatMap((file) =>
    [...read(`src/${file}`).matchAll(/^(?:import|export|\}).*? from "(.+)";$/gm)]
      .map(([, specifier]) => specifier)
      .filter((specifier) => {
        if (!specifier.startsWith(".")) return !PACKAGES[file.split("/")[0]]?.test(specifier);
        const target = rank(posix.join(posix.dirname(file), specifier));
        return !ENTRIES.includes(file) && (target < 0 || target > rank(file));
      })
      .map((specifier) => `${file} imports ${specifier}`),
  );
  expect(sources.length).toBeGreaterThan(50);
  expect(wrong).toEqual([]);
});

test("docs/diagnostics.md lists exactly the codes that the source declares and uses", () => {
  const declared = new Set([...read("src/core/errors.ts").matchAll(/\| "([a-z-]+)"/g)].map(([, code]) => code));
  const documented = new Set([...read("docs/diagnostics.md").matchAll(/^\| `([a-z-]+)` \|/gm)].map(([, code]) => code));
  const source = sources
    .filter((file) => file !== "core/errors.ts")
    .map((file) => read(`src/${file}`))
    .join();
  expect([...declared].filter((code) => !documented.has(code) || !source.includes(`"${code}"`))).toEqual([]);
  expect([...documented].filter((code) => !declared.has(code))).toEqual([]);
});
