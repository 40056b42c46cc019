import { optInCodecOf } from "../../codecs/opt-in.ts";
import { framingOf } from "../../codecs/tables/framing.ts";
import type { Codec, ElementaryStream } from "../../core/track.ts";
import { BUFFER_RULES, type Clauses } from "../rules.ts";
import { AudioCheck } from "./audio-check.ts";
import { HeaderCheck } from "./header-check.ts";
import { HevcCheck } from "./hevc-check.ts";
import { MpegVideoCheck } from "./mpeg-video-check.ts";
import { AvcCheck } from "./nal-video-check.ts";
import type { StreamCheck, StreamContext } from "./stream-check.ts";

/** What H.222.0 has for a codec beyond the rules for all audio or video. */
interface CodecRules {
  create?(stream: ElementaryStream, context: StreamContext, layers: HevcCheck[]): StreamCheck;
  /** The clauses that define its buffers: in a transport stream, when split into layers, and in a program stream. */
  buffers?: { ts: string; layered?: string; ps?: string };
  /** The clauses of its other rules, where they are not the usual ones. */
  clauses?: Clauses;
  /** Why it cannot be checked in a program stream. */
  programRefusal?: string;
  /** A codec that the same framer reads, but that this one's stream type does not allow. */
  excludes?: Codec;
}

const mpegVideo: CodecRules = {
  create: (stream, context) => new MpegVideoCheck(stream, context, framingOf(stream)!.video!),
};

const CODEC_RULES: Partial<Record<Codec, CodecRules>> = {
  avc: {
    create: (stream, context) => new AvcCheck(stream, context, framingOf(stream)!.video!),
    buffers: { ts: "2.14.3.1", ps: "2.14.3.2" },
  },
  hevc: {
    create: (stream, context, layers) => new HevcCheck(stream, context, layers),
    buffers: { ts: "2.17.2", layered: "2.17.3" },
    clauses: {
      "delimiter-missing": "2.17.1",
      "parameter-sets-missing": "2.17.1",
      "still-picture": "2.6.96",
      "24-hour-picture": "2.6.96",
      "descriptor-profile": "2.6.96",
      "descriptor-level": "2.6.96",
      "descriptor-timing": "2.6.98",
      "hrd-missing": "2.6.98",
    },
    programRefusal: "H.222.0 defines no P-STD for HEVC",
  },
  mpeg2video: mpegVideo,
  mpeg1video: { ...mpegVideo, excludes: "mpeg2video" },
  ac3: { excludes: "eac3" },
};

/** The check of an audio or video stream. One of HEVC joins `layers`. */
export function createCheck(stream: ElementaryStream, context: StreamContext, layers: HevcCheck[] = []): StreamCheck {
  const { create, excludes } = CODEC_RULES[stream.codec] ?? {};
  const audio = !optInCodecOf(stream) && framingOf(stream)?.audio;
  const check =
    create?.(stream, context, layers) ??
    (audio ? new AudioCheck(stream, context, audio) : new HeaderCheck(stream, context));
  check.codec.excluded = excludes;
  return check;
}

/** The clauses that take the place of the rules' own for this stream. */
export function clausesOf({ codec }: ElementaryStream, container: "ts" | "layered" | "ps"): Clauses {
  const { buffers, clauses } = CODEC_RULES[codec] ?? {};
  const clause = buffers?.[container] ?? (container === "ps" ? "2.5.2.3" : undefined);
  return { ...Object.fromEntries(BUFFER_RULES.map((code) => [code, clause])), ...clauses };
}

/** Why a stream gets no check at all in this container, if that is so. */
export function refusalOf({ kind, codec }: ElementaryStream, container: "ts" | "ps"): string | undefined {
  if (kind !== "data") return container === "ps" ? CODEC_RULES[codec]?.programRefusal : undefined;
  return codec === "unknown" ? "the stream is not known audio or video" : `the verifier has no model for ${codec}`;
}
