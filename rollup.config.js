import { rmSync } from "node:fs";
import { isAbsolute, relative, resolve } from "node:path";
import esbuild from "rollup-plugin-esbuild";
import ts from "typescript";
import { ENTRIES } from "./scripts/entries.js";

const entries = Object.fromEntries(Object.values(ENTRIES).map((path) => [relative("src", path).slice(0, -3), path]));

/** A bundler sees by itself that evaluating these has no effect. */
const PLAIN_VALUE = /^(Literal|Identifier|ArrowFunctionExpression)$/;

/**
 * No module of the library does anything when it is imported, but once they share a file, a bundler has to prove that
 * of each constant before it can drop it. This marks their initial values as pure.
 */
const pureConstants = {
  name: "pure-constants",
  transform(code, id) {
    if (relative("src", id).startsWith("cli")) return;
    const values = this.parse(code)
      .body.flatMap((statement) => (statement.declaration ?? statement).declarations ?? [])
      .map(({ init }) => init)
      .filter((init) => init && !PLAIN_VALUE.test(init.type));
    const mark = (text, { start, end }) =>
      `${text.slice(0, start)}/* @__PURE__ */ (() => (${text.slice(start, end)}))()${text.slice(end)}`;
    // No line moves, so the map still holds.
    return { code: values.reduceRight(mark, code), map: null };
  },
};

/** A declaration file and its map for each module that the entries reach. */
const declarations = {
  name: "declarations",
  writeBundle() {
    const emitting = {
      noEmit: false,
      noCheck: true,
      declaration: true,
      declarationMap: true,
      emitDeclarationOnly: true,
    };
    const overrides = { ...emitting, rootDir: resolve("src"), outDir: resolve("dist") };
    const { options } = ts.getParsedCommandLineOfConfigFile(resolve("src/web/tsconfig.json"), overrides, ts.sys);
    const write = (path, text) => ts.sys.writeFile(path, text.replace(/((?:from |import\()"\.[^"]*)\.ts"/g, '$1.js"'));
    const [fault] = ts.createProgram(Object.values(entries), options).emit(undefined, write).diagnostics;
    if (fault) this.error(`${fault.file?.fileName}: ${ts.flattenDiagnosticMessageText(fault.messageText, " ")}`);
  },
};

rmSync("dist", { recursive: true, force: true });

export default {
  input: { ...entries, "cli/main": resolve("src/cli/main.ts") },
  external: (id) => !id.startsWith(".") && !isAbsolute(id),
  output: {
    dir: "dist",
    format: "es",
    // Each file adds to the time that an import takes, so all that the root entry needs is in one.
    manualChunks: { library: [entries.index] },
    chunkFileNames: "chunks/[name].js",
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    // The maps point into src/, which is packed too.
    sourcemap: true,
    sourcemapExcludeSources: true,
  },
  plugins: [esbuild({ target: "es2022" }), pureConstants, declarations],
};
