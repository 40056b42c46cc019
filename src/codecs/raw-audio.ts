import type { Codec } from "../core/track.ts";
import { adtsUnwrapper, latmUnwrapper } from "./aac/raw.ts";

export type AudioUnwrapper = (frame: Uint8Array) => Uint8Array[];

export function audioUnwrapper(codec: Codec): AudioUnwrapper {
  const unwrap = codec === "aac" ? adtsUnwrapper() : codec === "aac-latm" ? latmUnwrapper() : undefined;
  return (data) => unwrap?.({ data }) ?? [data];
}
