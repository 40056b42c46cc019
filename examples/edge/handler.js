import { fmp4Mux, MpegError, openLive, tsDemux } from "mpegts-streams";
import { openHls } from "mpegts-streams/hls";

const refuse = (status, message) => new Response(`${message}\n`, { status });

/** Parsing settles the scheme, user, host, port and dot segments, so that a prefix of the result can be trusted. */
function isUnder(folder, url) {
  // Some servers find a way out of the folder in these.
  return url?.href.startsWith(folder) && !/%2f|%5c|%25|;/i.test(url.pathname);
}

/** Answers `?url=…` with that stream or playlist as MP4, if it is in the folder `upstream`, such as https://host/media/. */
export function createHandler(upstream) {
  const folder = URL.parse(upstream)?.href;
  if (!folder?.endsWith("/")) throw new TypeError(`UPSTREAM must be a URL that ends in a slash, not ${upstream}`);

  /** Every request passes here: segments, keys and retries, and with "manual" each step of a redirect too. */
  function fetchAllowed(url, init) {
    if (isUnder(folder, new URL(url))) return fetch(url, { ...init, redirect: "manual" });
    throw new MpegError("source-failed", "The upstream leads to a URL that is not allowed.");
  }

  async function transmux(url) {
    const options = { fetch: fetchAllowed, retries: 2 };
    const events = url.pathname.endsWith(".m3u8")
      ? (await openHls(url, { ...options, audio: "default" })).events()
      : openLive(url, { ...options, reconnectOnEnd: false }).pipeThrough(tsDemux());
    // Waiting for the first chunk gives unusable input an error status, not a broken 200.
    const reader = events.pipeThrough(fmp4Mux()).getReader();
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
    // An error with a cause quotes the platform, which may name addresses that are not the client's to know.
    return transmux(url).catch((error) =>
      refuse(502, error instanceof MpegError && !error.cause ? error.message : "The upstream cannot be read."),
    );
  };
}
