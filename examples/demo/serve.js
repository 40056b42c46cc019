// Serves the demo and the browser examples to this machine, with the library bundled from src/.
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import sirv from "sirv";

const examples = fileURLToPath(new URL("..", import.meta.url));
const root = join(examples, "..");
const { imports } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"));

async function bundle(file) {
  const settings = { bundle: true, format: "esm", write: false, logLevel: "silent" };
  const { outputFiles } = await build({ ...settings, entryPoints: [file], absWorkingDir: root, alias: imports });
  return outputFiles[0].text;
}

/** The streams that the pages play, by path. */
async function makeMedia() {
  const code = await bundle(join(examples, "showcase/showcase.js"));
  const { showcase } = await import(`data:text/javascript;base64,${Buffer.from(code).toString("base64")}`);
  const sample = readFileSync(join(examples, "sample.m2t"));
  const media = new Map([
    ["/showcase.m2t", await showcase(sample)],
    ["/spliced.m2t", await showcase(sample, { spliced: true })],
  ]);
  const playlist = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-TARGETDURATION:4"];
  function onSegment({ index, duration, data }) {
    media.set(`/hls/${index}.m2t`, data);
    playlist.push(`#EXTINF:${duration.toFixed(3)},`, `${index}.m2t`);
  }
  await showcase(sample, { segmentDuration: 4, onSegment });
  return media.set("/hls/playlist.m3u8", Buffer.from([...playlist, "#EXT-X-ENDLIST", ""].join("\n")));
}

function sendMedia(request, response, path) {
  const bytes = media.get(path);
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range) ?? [];
  const start = Number(first ?? 0);
  const end = Math.min(last ? Number(last) + 1 : Infinity, bytes.length);
  if (start >= end) return response.writeHead(416).end();
  response.writeHead(first ? 206 : 200, {
    "Content-Type": path.endsWith(".m3u8") ? "application/vnd.apple.mpegurl" : "video/mp2t",
    "Content-Length": end - start,
    ...(first && { "Content-Range": `bytes ${start}-${end - 1}/${bytes.length}` }),
  });
  response.end(bytes.subarray(start, end));
}

async function respond(request, response) {
  // Parsing removes dot segments, so a path cannot leave the folder.
  const path = new URL(request.url, "http://localhost").pathname;
  const file = join(examples, path);
  if (path === "/") return response.writeHead(302, { Location: "/demo/" }).end();
  if (media.has(path)) return sendMedia(request, response, path);
  if (!path.endsWith(".js") || !existsSync(file)) return sendFile(request, response);
  const script = await bundle(file);
  response.writeHead(200, { "Content-Type": "text/javascript; charset=utf-8" }).end(script);
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

const port = process.env.PORT || "8080";
if (!/^\d+$/.test(port) || port > 65535) fail(`PORT must be a number from 0 to 65535, not ${port}`);

const media = await makeMedia();
const sendFile = sirv(examples, { dev: true });
const server = createServer((request, response) =>
  respond(request, response).catch(({ message }) => {
    console.error(`${request.url}: ${message}`);
    response.writeHead(500, { "Content-Type": "text/plain" }).end(message);
  }),
);
server.on("error", ({ code }) => fail(`Cannot listen on port ${port} (${code}). Set PORT to another.`));
server.listen(Number(port), "127.0.0.1", () =>
  console.log(`The demo is at http://127.0.0.1:${server.address().port}/`),
);
