import type { FrameEvent } from "../../core/events.ts";
import type { Codec, Track } from "../../core/track.ts";
import { latmWeb } from "../aac/web.ts";
import { avcSyntax } from "../avc/framing.ts";
import { hevcSyntax } from "../hevc/framing.ts";
import { mpegAudioWeb } from "../mpeg-audio/web.ts";
import { nalWeb } from "../nal/web.ts";
import { optInCodecOf, type TrackName } from "../opt-in.ts";
import { opusWeb } from "../opus/web.ts";

/** How browsers take a codec. Without a row, WebCodecs gets the track's codec string and its frames as they are. */
export interface WebMapping {
  /** The `codec` of a WebCodecs decoder configuration. */
  codecString?(track: Track): string;
  /** Its `description`. */
  description?(track: Track): Uint8Array | undefined;
  /** The data of an encoded chunk. */
  chunk?(frame: FrameEvent): Uint8Array;
  /** What to offer Media Source Extensions if they refuse MP4 with the usual codec string. */
  mimeTypes?: readonly string[];
}

const MAPPINGS: Partial<Record<Codec, WebMapping>> = {
  avc: /* @__PURE__ */ nalWeb(avcSyntax),
  hevc: /* @__PURE__ */ nalWeb(hevcSyntax),
  "aac-latm": latmWeb,
  mp1: mpegAudioWeb,
  mp2: mpegAudioWeb,
  mp3: mpegAudioWeb,
  opus: opusWeb,
};

export function webMappingOf(track: TrackName): WebMapping {
  return MAPPINGS[track.codec] ?? optInCodecOf(track)?.web ?? {};
}
