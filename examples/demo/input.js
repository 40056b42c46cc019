import { openLive, psDemux, psVerify, tsDemux, tsVerify } from "mpegts-streams";
import { av1, g711 } from "mpegts-streams/codecs";
import { openHls } from "mpegts-streams/hls";

/** Those that browsers play, of the codecs that a page has to ask for. */
export const CODECS = [av1, g711];

/** By the name that the page shows, in the order that they are tried. */
export const CONTAINERS = {
  "Transport stream": { demux: tsDemux, verify: tsVerify },
  "Program stream": { demux: psDemux, verify: psVerify, sinkOnly: true },
};
export const PLAYLIST = "HLS playlist";

export const isSocket = (source) => typeof source === "string" && /^wss?:/i.test(source);

export const openPlaylist = (url, options) => openHls(url, { ...options, codecs: CODECS });

/** The events of an input whose container has been found. */
export async function openEvents({ source, container }, signal) {
  if (container === PLAYLIST) return (await openPlaylist(source, { signal })).events();
  const { bytes } = await openBytes(source, signal);
  return bytes.pipeThrough(CONTAINERS[container].demux({ codecs: CODECS }));
}

/** The bytes of a `File` or a URL, and their number if that is known. */
export async function openBytes(source, signal) {
  if (source instanceof Blob) return { bytes: source.stream(), size: source.size };
  if (isSocket(source)) return { bytes: openLive(source, { signal }) };
  // The cache would make the second reader of a URL wait for the first.
  const response = await fetch(source, { signal, cache: "no-store" }).catch((cause) => {
    throw new Error("the server cannot be reached, or does not allow requests from other sites (CORS)", { cause });
  });
  if (!response.ok) throw new Error(`the server answered with HTTP status ${response.status}`);
  return {
    bytes: response.body ?? new Blob().stream(),
    size: Number(response.headers.get("Content-Length")) || undefined,
  };
}
