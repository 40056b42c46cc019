import { psDemux, psVerify, tsDemux, tsVerify } from "mpegts-streams";

/** By the name that the page shows, in the order that they are tried. */
export const CONTAINERS = {
  "Transport stream": { demux: tsDemux, verify: tsVerify, seekable: true },
  "Program stream": { demux: psDemux, verify: psVerify, seekable: false },
};

/** The bytes of a `File` or a URL, and their number if that is known. */
export async function openBytes(source, signal) {
  if (source instanceof Blob) return { bytes: source.stream(), size: source.size };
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
