import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** Serves `bytes` on the loopback interface until the test ends, and gives the URL. `handle` may answer instead. */
export async function serveBytes(bytes, { ranges = true, mostBytes = Infinity, hideRange = false, handle } = {}) {
  const server = createServer((request, response) => {
    if (handle?.(request, response)) return;
    const [, first, last] = (ranges && /^bytes=(\d+)-(\d+)$/.exec(request.headers.range)) || [];
    if (first === undefined) return response.writeHead(200, { "Content-Length": bytes.length }).end(bytes);
    const end = Math.min(+last + 1, +first + mostBytes, bytes.length);
    const headers = hideRange ? {} : { "Content-Range": `bytes ${first}-${end - 1}/${bytes.length}` };
    response.writeHead(206, headers).end(bytes.subarray(+first, end));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/media`;
}
