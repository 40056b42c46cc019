import { concat } from "../../bytes/bytes.ts";
import type { Track } from "../../core/track.ts";
import type { WebMapping } from "../tables/web.ts";
import { latmUnwrapper } from "./raw.ts";

/** LATM frames depend on a configuration that an earlier frame may have carried. */
const unwrappers = /* @__PURE__ */ new WeakMap<Track, ReturnType<typeof latmUnwrapper>>();

/** WebCodecs takes ADTS as it is carried, with no description. It has no LATM, so that becomes raw AAC. */
export const latmWeb: WebMapping = {
  description: (track) => track.decoderConfig,
  chunk(frame) {
    if (!unwrappers.has(frame.track)) unwrappers.set(frame.track, latmUnwrapper());
    return concat(unwrappers.get(frame.track)!(frame));
  },
};
