import { concat } from "../../bytes/bytes.ts";
import type { FrameEvent } from "../../core/events.ts";
import { box } from "../boxes.ts";
import { defineCodec, type OptInCodec } from "../opt-in.ts";
import type { Describer } from "../tables/description.ts";
import { CHROMA_FORMATS, SUFFIX, type VideoParser } from "../video.ts";
import { av1Carriage } from "./carriage.ts";
import { Av1Framer } from "./framing.ts";
import { belongsInSample, readObus } from "./obu.ts";
import { sequenceOf, withSequenceHeader } from "./sequence.ts";

const PROFILES = ["Main", "High", "Professional"];
/** The seq_level_idx of a stream that keeps to no level. */
const NO_LEVEL = 31;

/** `Av1Framer` finds the frames, so stages that ask a parser are told that no unit begins one. */
const NO_PARSER: VideoParser = { frameTicks: 1, role: () => SUFFIX, read: () => undefined, interrupt() {} };

function sampleOf({ data, key, track }: FrameEvent): Uint8Array[] {
  const obus = readObus(data).filter(belongsInSample);
  return withSequenceHeader(obus, key, key ? sequenceOf(track) : undefined).map(({ bytes }) => bytes);
}

const describeAv1: Describer = ({ track }) => {
  const sequence = sequenceOf(track);
  if (!sequence) return;
  const { profile, level, highTier, bitDepth, monochrome, subsampledX, subsampledY } = sequence;
  return {
    profile: PROFILES[profile],
    level: level === NO_LEVEL ? undefined : `${2 + (level >> 2)}.${level & 3}${highTier ? " High tier" : ""}`,
    bitDepth,
    chroma: CHROMA_FORMATS[monochrome ? 0 : 3 - +subsampledX - +subsampledY],
  };
};

/**
 * AV1 video. A frame is a temporal unit in the low-overhead format, as MP4 and WebCodecs have it.
 *
 * @example
 * bytes.pipeThrough(tsDemux({ codecs: [av1] }));
 */
export const av1: OptInCodec = /* @__PURE__ */ defineCodec({
  codec: "av1",
  framing: [
    {
      codec: "av1",
      streamTypes: [],
      format: "AV01",
      video: () => NO_PARSER,
      framer: (output) => new Av1Framer(output),
    },
  ],
  carriage: av1Carriage,
  mp4: {
    family: "av1",
    entry: ({ track }) => ({ type: "av01", boxes: [box("av1C", track.decoderConfig!)] }),
    configuration: (track) => track.decoderConfig,
    sampler: () => sampleOf,
  },
  web: { chunk: (frame) => (frame.key ? concat(sampleOf(frame)) : frame.data) },
  describe: describeAv1,
});
