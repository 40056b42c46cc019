import { fmp4Mux, MpegError, tsDemux } from "mpegts-streams";

const MAX_REDIRECTS = 3;

const refuse = (status, message) => new Response(`${message}\n`, { status });

/** Parsing settles the scheme, user, host, port and dot segments, so that a prefix of the result can be trusted. */
function isUnder(folder, url) {
  // Some servers find a way out of the folder in these.
  return url?.href.startsWith(folder) && !/%2f|%5c|%25|;/i.test(url.pathname);
}

/** Answers `?url=…` with that transport stream as MP4, if it is in the folder `upstream`, such as https://host/media/. */
export function createHandler(upstream) {
  const folder = URL.parse(upstream)?.href;
  if (!folder?.endsWith("/")) throw new TypeError(`UPSTREAM must be a URL that ends in a slash, not ${upstream}`);

  async function transmux(url, redirects) {
    // Redirects are followed here, so that each is checked.
    const response = await fetch(url, { redirect: "manual" });
    if (!response.ok || !response.body) {
      await response.body?.cancel();
      const location = response.status < 400 && response.headers.get("Location");
      if (!location) return refuse(502, `The upstream answered with HTTP status ${response.status}.`);
      const next = URL.parse(location, url);
      if (!isUnder(folder, next)) return refuse(502, "The upstream redirects to a URL that is not allowed.");
      return redirects < MAX_REDIRECTS
        ? transmux(next, redirects + 1)
        : refuse(502, "The upstream redirects too often.");
    }
    // Waiting for the first chunk gives unusable input an error status, not a broken 200.
    const reader = response.body.pipeThrough(tsDemux()).pipeThrough(fmp4Mux()).getReader();
    const first = await reader.read();
    const body = new ReadableStream({
      start: (controller) => controller.enqueue(first.value),
      pull: (controller) =>
        reader.read().then(({ done, value }) => (done ? controller.close() : controller.enqueue(value))),
      cancel: (reason) => reader.cancel(reason),
    });
    return new Response(body, { headers: { "Content-Type": "video/mp4" } });
  }

  return async (request) => {
    const url = URL.parse(new URL(request.url).searchParams.get("url") ?? "");
    if (!url) return refuse(400, "Give the stream's URL as ?url=");
    if (!isUnder(folder, url)) return refuse(403, "That URL is not allowed.");
    return transmux(url, 0).catch((error) =>
      refuse(502, error instanceof MpegError ? error.message : "The upstream cannot be read."),
    );
  };
}
