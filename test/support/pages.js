import { existsSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { ENTRIES } from "../../scripts/entries.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

const TYPES = {
  ".css": "text/css",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".json": "application/json",
  ".m2t": "video/mp2t",
  ".m3u8": "application/vnd.apple.mpegurl",
  ".mp4": "video/mp4",
  ".svg": "image/svg+xml",
  ".vtt": "text/vtt",
};

const BUILT_IN = {
  "/": "<!doctype html><meta charset=utf-8><title>Test</title><link rel=icon href=data:,>",
  "/library.js": { source: 'export * from "mpegts-streams"; export * from "mpegts-streams/web";' },
};

/** One ES module made of `{ file }` or `{ source }` and all that it imports, with the library taken from src/. */
export async function bundle({ file, source }, options) {
  const { outputFiles } = await build({
    ...(file ? { entryPoints: [file] } : { stdin: { contents: source, resolveDir: root } }),
    alias: ENTRIES,
    bundle: true,
    format: "esm",
    write: false,
    logLevel: "silent",
    ...options,
  });
  return outputFiles[0].text;
}

/** Answers with the bytes, or with the part that a Range header asks for. */
function send(request, response, bytes) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? "") ?? [];
  const size = bytes.length;
  const start = first ? Number(first) : last ? Math.max(0, size - last) : 0;
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  response.setHeader("accept-ranges", "bytes");
  if (first || last) {
    if (start >= end) return response.writeHead(416, { "content-range": `bytes */${size}` }).end();
    response.statusCode = 206;
    response.setHeader("content-range", `bytes ${start}-${end - 1}/${size}`);
  }
  response.setHeader("content-length", end - start);
  response.end(bytes.subarray(start, end));
}

/**
 * Serves pages on loopback, with range requests, and gives `{ url, routes, close }`. `url` ends in a slash.
 *
 * `routes` maps a path to text, bytes, `{ file }`, `{ source }` or a `(request, response)` handler, and can be added
 * to later. Other paths are looked for in `folder`. A `{ file }` or `{ source }` at a path that ends in `.js` is
 * bundled. Unless replaced, `/` is an empty page and `/library.js` exports the main and the web entry points.
 * `headers` go on every response.
 */
export async function servePages({ routes = {}, folder, headers = {} } = {}) {
  const bundles = new Map();

  function find(path) {
    const file = folder && join(folder, path.replace(/\/$/, "/index.html"));
    return routes[path] ?? (file && existsSync(file) && statSync(file).isFile() ? { file } : BUILT_IN[path]);
  }

  async function contentOf(path, route) {
    if (!route.file && !route.source) return route;
    if (!path.endsWith(".js")) return route.source ?? readFileSync(route.file);
    if (!bundles.has(path)) bundles.set(path, bundle(route));
    return bundles.get(path);
  }

  const server = createServer(async (request, response) => {
    // Parsing removes dot segments, so a path cannot leave the folder.
    const path = new URL(request.url, "http://localhost").pathname;
    const route = find(path);
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    if (route === undefined) return response.writeHead(404).end();
    response.setHeader("content-type", TYPES[extname(path) || ".html"] ?? "application/octet-stream");
    if (typeof route === "function") return route(request, response);
    const content = await contentOf(path, route);
    send(request, response, typeof content === "string" ? Buffer.from(content) : content);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    routes,
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
