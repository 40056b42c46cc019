import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";

const CORS = {
  "Access-Control-Allow-Origin": "*",
  "Access-Control-Allow-Headers": "*, Authorization",
  "Access-Control-Expose-Headers": "*",
  "Cache-Control": "no-store",
};

/**
 * Serves files over HTTP and WebSocket on the loopback interface, as badly as it is told to. The caller closes it.
 *
 * `files` maps a path to bytes, text, or a function of the request that gives either (for a file that grows), or an
 * async iterable of chunks (for a live source). Files and options may be changed while it runs. The options:
 * - `latency`: milliseconds before each answer.
 * - `rate`: bytes per second, shared by all connections as on one link.
 * - `ranges`: false ignores Range.
 * - `live`: true states no length, and ignores Range.
 * - `fault(request, index)`: gives nothing, "hang" or "drop" (before any answer), `{ status, headers }`, `{ headers }`,
 *   or `{ dropAfter }` or `{ hangAfter }` with a count of the body's bytes.
 */
export async function startFaultyServer(files, options = {}) {
  const requests = [];
  let linkFreeAt = 0;

  /** Gives what to do about a request, or nothing if a fault has dealt with it. */
  async function admit(request) {
    const path = decodeURIComponent(new URL(request.url, "http://localhost").pathname);
    const index = requests.push({ path, method: request.method, headers: request.headers, time: performance.now() });
    const fault = options.fault?.(request, index - 1) || {};
    if (options.latency) await sleep(options.latency);
    if (fault === "drop") request.socket.destroy();
    if (typeof fault === "string") return;
    const file = fault.status ? "" : typeof files[path] === "function" ? await files[path](request) : files[path];
    if (file === undefined) return { ...fault, status: 404 };
    return { ...fault, body: typeof file === "string" ? Buffer.from(file) : file };
  }

  /** Gives whether the whole body was written. */
  async function send(body, { dropAfter, hangAfter }, socket, write) {
    let left = dropAfter ?? hangAfter ?? Infinity;
    for await (const chunk of ArrayBuffer.isView(body) ? [body] : body) {
      for (let at = 0; at < chunk.length; ) {
        if (socket.destroyed) return false;
        const size = Math.min(left, options.rate ? Math.ceil(options.rate / 100) : 1 << 16);
        const piece = chunk.subarray(at, at + size);
        if (options.rate) {
          // A timer that fires late is made up for, so that the rate holds on a busy machine.
          linkFreeAt = Math.max(linkFreeAt, performance.now() - 20) + (1000 * piece.length) / options.rate;
          await sleep(Math.max(0, linkFreeAt - performance.now()));
        }
        if (piece.length) await new Promise((resolve) => write(piece, resolve));
        at += piece.length;
        left -= piece.length;
        if (left) continue;
        // A client discards what it has not read when the connection breaks.
        if (dropAfter !== undefined) await sleep(30).then(() => socket.destroy());
        return false;
      }
    }
    return true;
  }

  const server = createServer(async (request, response) => {
    if (request.method === "OPTIONS") return response.writeHead(204, CORS).end();
    const plan = await admit(request);
    if (!plan) return;
    const headers = { ...CORS, ...plan.headers };
    if (plan.status) return response.writeHead(plan.status, headers).end();
    let { body } = plan;
    const sized = ArrayBuffer.isView(body) && !options.live;
    const [, first, last] =
      (sized && options.ranges !== false && /^bytes=(\d+)-(\d*)$/.exec(request.headers.range)) || [];
    if (first) {
      const { length } = body;
      if (+first >= length) return response.writeHead(416, { ...headers, "Content-Range": `bytes */${length}` }).end();
      body = body.subarray(+first, last ? +last + 1 : length);
      headers["Content-Range"] = `bytes ${first}-${+first + body.length - 1}/${length}`;
    }
    if (sized) headers["Content-Length"] = body.length;
    response.writeHead(first ? 206 : 200, headers).flushHeaders();
    const write = (piece, done) => response.write(piece, done);
    if (request.method === "HEAD" || (await send(body, plan, request.socket, write))) response.end();
  });

  const webSockets = new WebSocketServer({ noServer: true });
  server.on("upgrade", async (request, socket, head) => {
    socket.on("error", () => {});
    const plan = await admit(request);
    const fields = Object.entries({ "Content-Length": 0, ...plan?.headers }).map((field) => `${field.join(": ")}\r\n`);
    if (plan?.status) socket.end(`HTTP/1.1 ${plan.status} Refused\r\nConnection: close\r\n${fields.join("")}\r\n`);
    if (!plan || plan.status) return;
    webSockets.handleUpgrade(request, socket, head, async (client) => {
      client.on("error", () => {});
      if (await send(plan.body, plan, socket, (piece, done) => client.send(piece, done))) client.close(1000);
    });
  });

  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const host = `127.0.0.1:${server.address().port}`;
  return {
    files,
    options,
    requests,
    sockets,
    url: (path) => `http://${host}${path}`,
    ws: (path) => `ws://${host}${path}`,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** As `startFaultyServer`, until the test ends. A concurrent test passes its own `onTestFinished`. */
export async function faultyServer(files, options, onFinished = onTestFinished) {
  const server = await startFaultyServer(files, options);
  onFinished(server.close);
  return server;
}
