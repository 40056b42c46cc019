import type { Codec } from "../core/track.ts";
import { type CodecRow, framingOf } from "./tables/framing.ts";

export { CODECS, type CodecRow } from "./tables/framing.ts";

export const codecRow = (codec: Codec): CodecRow | undefined => framingOf({ codec, kind: "data" });
