// The package as users get it: from `npm pack` and from a git URL, in a project of their own.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { fmp4Mux, tsDemux } from "mpegts-streams";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bundleSize } from "../../bench/size.js";
import { ENTRIES } from "../../scripts/entries.js";
import { launchChromium } from "../support/browser.js";
import { startServer } from "../support/examples.js";
import { runToBytes } from "../support/streams.js";

const require = createRequire(import.meta.url);
const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-package-"));
const sample = resolve("examples/sample.m2t");
const mp4 = Buffer.from(await runToBytes(new Uint8Array(readFileSync(sample)), tsDemux(), fmp4Mux()));
const env = { ...process.env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
const tool = (cwd, script, ...args) => run(cwd, process.execPath, resolve("node_modules", script), ...args);

/** The main job, and a way to start it in each runtime. */
const PROJECT = {
  "package.json": '{ "type": "module" }',
  "convert.js": `import { fmp4Mux, tsDemux } from "mpegts-streams";
    export const convert = ({ body }) => new Response(body.pipeThrough(tsDemux()).pipeThrough(fmp4Mux()));`,
  "script.js": `import { readFileSync, writeFileSync } from "node:fs";
    import { argv } from "node:process";
    import { convert } from "./convert.js";
    writeFileSync(argv[2], new Uint8Array(await convert(new Response(readFileSync("in.m2t"))).arrayBuffer()));`,
  "worker.js": `import { convert } from "./convert.js";
    export default { fetch: convert };`,
  "index.html": `<script type="module">
    import { convert } from "./convert.js";
    import url from "./in.m2t?url";
    window.converted = fetch(url).then(async (input) => [...new Uint8Array(await convert(input).arrayBuffer())]);
    </script>`,
};

let tarball;
beforeAll(() => {
  run(".", "npm", "pack", "--pack-destination", scratch);
  tarball = join(scratch, readdirSync(scratch)[0]);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Makes a project that has installed `source`, before the tests of the current block. */
function projectWith(name, source) {
  const project = join(scratch, name.replaceAll(" ", "-"));
  beforeAll(() => {
    mkdirSync(project);
    for (const [path, text] of Object.entries(PROJECT)) writeFileSync(join(project, path), text);
    cpSync(sample, join(project, "in.m2t"));
    run(project, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source());
  });
  return project;
}

describe("what is packed", () => {
  const project = projectWith("contents", () => tarball);
  const root = join(project, "node_modules/mpegts-streams");
  const packed = (pattern) =>
    readdirSync(root, { recursive: true })
      .filter((path) => pattern.test(path))
      .map((path) => join(root, path));

  /** The files that importing an entry loads at once, and the packages that it may load. */
  async function loadedBy(entry) {
    const entryPoints = [createRequire(join(project, "script.js")).resolve(entry)];
    const options = { bundle: true, format: "esm", packages: "external", metafile: true, write: false };
    const { inputs } = (await build({ entryPoints, ...options })).metafile;
    const imports = Object.values(inputs).flatMap((input) => input.imports);
    return { files: Object.keys(inputs), packages: imports.filter(({ external }) => external).map(({ path }) => path) };
  }

  test("publint and arethetypeswrong find no fault", () => {
    expect(run(".", "npx", "publint", "--strict", tarball)).toMatch(/All good/);
    expect(run(".", "npx", "attw", "--ignore-rules", "cjs-resolves-to-esm", "--", tarball)).toMatch(/No problems/);
  });

  test("it depends on three packages, and nothing else that runs is installed", () => {
    const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
    const names = Object.keys(packages).map((path) => path.replace("node_modules/", ""));
    expect(names.filter((name) => name && !name.startsWith("@types/"))).toEqual([
      "@svta/cml-608",
      "mediabunny",
      "mpegts-streams",
      "ws",
    ]);
  });

  test.each(["", "/web", "/syntax", "/hls", "/codecs"])(
    "mpegts-streams%s is a few files, and imports no package",
    async (entry) => {
      const { files, packages } = await loadedBy(`mpegts-streams${entry}`);
      expect(packages).toEqual([]);
      expect(files.length).toBeLessThanOrEqual(entry ? 8 : 2);
    },
  );

  test.each(["tsDemux", "tsDemux mseSink", "MpegError"])(
    "a bundle of %s is as small as from the source",
    async (names) => {
      const fromSource = await bundleSize(names.split(" "));
      const fromPackage = await bundleSize(names.split(" "), { project });
      expect(fromPackage.bytes).toBeLessThan(fromSource.bytes * 1.01 + 100);
    },
  );

  test("source maps and declaration maps lead to packed sources", () => {
    const maps = packed(/^dist.*\.map$/);
    const sources = maps.flatMap((map) =>
      JSON.parse(readFileSync(map, "utf8")).sources.map((source) => join(dirname(map), source)),
    );
    expect(maps).toEqual(expect.arrayContaining(packed(/^dist.*\.(js|d\.ts)$/).map((path) => `${path}.map`)));
    expect(sources).toContain(join(root, "src/demux/ts/ts-demux.ts"));
    expect(sources.filter((source) => !existsSync(source))).toEqual([]);
  });

  test("the links in the README and the other pages resolve", () => {
    const targets = packed(/\.md$/).flatMap((page) =>
      [...readFileSync(page, "utf8").matchAll(/\]\((?!\w+:)([^)#\s]+)[^)\s]*\)/g)].map(([, to]) =>
        join(dirname(page), to),
      ),
    );
    expect(targets).toContain(join(root, "examples/README.md"));
    expect(targets.filter((target) => !existsSync(target))).toEqual([]);
  });

  test.each([
    ["nodenext", "--module nodenext"],
    ["a bundler", "--module preserve"],
    ["commonjs", "--module commonjs"],
  ])("TypeScript finds the types of every entry, set up for %s", (_, flags) => {
    const program = `${Object.keys(ENTRIES)
      .map((entry, i) => `export * as entry${i} from "${entry}";`)
      .join("\n")}
      import { fmp4Mux, tsDemux } from "mpegts-streams";
      export const convert = (input: Response) => new Response(input.body!.pipeThrough(tsDemux()).pipeThrough(fmp4Mux()));
      // @ts-expect-error
      tsDemux({ strict: "yes" });`;
    writeFileSync(join(project, "typed.ts"), program);
    // Mediabunny's types for WebCodecs clash with TypeScript's own, so libraries are not checked here.
    tool(
      project,
      "typescript/bin/tsc",
      ...`--strict --noEmit --skipLibCheck --target es2022 ${flags} typed.ts`.split(" "),
    );
  });

  test("the root entry's types need only Node's", () => {
    writeFileSync(join(project, "node-only.ts"), 'export * from "mpegts-streams";');
    const flags = "--strict --noEmit --module nodenext --lib es2023 --types node --typeRoots".split(" ");
    tool(project, "typescript/bin/tsc", ...flags, resolve("node_modules/@types"), "node-only.ts");
  });
});

describe.each([
  ["the tarball", () => tarball],
  ["a git URL", () => `git+${pathToFileURL(resolve("."))}`],
])("installed from %s", (name, source) => {
  const project = projectWith(name, source);
  const written = (path) => readFileSync(join(project, path));

  test("it converts in Node", () => {
    run(project, process.execPath, "script.js", "node.mp4");
    expect(written("node.mp4").equals(mp4)).toBe(true);
  });

  test("it converts in Deno", () => {
    tool(project, "deno/bin.cjs", "run", "--allow-read", "--allow-write", "script.js", "deno.mp4");
    expect(written("deno.mp4").equals(mp4)).toBe(true);
  });

  test("it converts in workerd", async () => {
    const { default: workerd, compatibilityDate } = require("workerd");
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [(name = "main", worker = (
          modules = [(name = "worker.js", esModule = embed "bundled.js")], compatibilityDate = "${compatibilityDate}"))],
        sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]);`;
    writeFileSync(join(project, "config.capnp"), config);
    await build({
      absWorkingDir: project,
      entryPoints: ["worker.js"],
      outfile: "bundled.js",
      bundle: true,
      format: "esm",
    });
    const url = await startServer(
      workerd,
      ["serve", join(project, "config.capnp"), "--control-fd=1"],
      {},
      /"port":(\d+)}/,
    );
    const response = await fetch(url, { method: "POST", body: written("in.m2t") });
    expect(Buffer.from(await response.arrayBuffer()).equals(mp4)).toBe(true);
  });

  test("it converts in a page that Vite built", async () => {
    tool(project, "vite/bin/vite.js", "build");
    const preview = [resolve("node_modules/vite/bin/vite.js"), "preview", project, "--host=127.0.0.1", "--port=0"];
    const url = await startServer(process.execPath, preview);
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url);
    expect(Buffer.from(await page.evaluate("converted")).equals(mp4)).toBe(true);
  });

  test("the command works", () => {
    run(project, "npx", "--no", "mpegts-streams", "remux", "in.m2t", "out.mp4");
    expect(written("out.mp4").toString("latin1", 4, 8)).toBe("ftyp");
  });
});
