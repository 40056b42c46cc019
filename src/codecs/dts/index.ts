import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import { defineCodec, type OptInCodec } from "../opt-in.ts";
import type { Describer } from "../tables/description.ts";
import { dtsRow, soundOf } from "./framing.ts";
import { dtsMp4 } from "./mp4.ts";
import { LOSSLESS, LOW_BIT_RATE, readFrame } from "./substreams.ts";

/** By EXT_AUDIO_ID. */
const CORE_PROFILES: Record<number, string> = { 0: "DTS-ES", 2: "DTS 96/24", 6: "DTS-ES" };

const describeDts: Describer = ({ data }) => {
  const frame = readFrame(data);
  const { core, asset, extended } = frame;
  const components = asset?.components ?? 0;
  let profile = extended ? "DTS-HD" : CORE_PROFILES[core?.extension ?? -1];
  if (components & LOSSLESS) profile = "DTS-HD Master Audio";
  else if (components & LOW_BIT_RATE) profile = "DTS Express";
  return { profile, bitDepth: soundOf(frame)?.bitDepth };
};

/**
 * DTS, DTS-HD and DTS Express. A frame is a core substream with its extension substreams, or one of those alone.
 *
 * @example
 * bytes.pipeThrough(tsDemux({ codecs: [dts] }));
 */
export const dts: OptInCodec = /* @__PURE__ */ defineCodec({
  codec: "dts",
  framing: [dtsRow],
  carriage: { streamId: PRIVATE_STREAM_ID, programIds: { first: 0x88, count: 8, private: true } },
  mp4: dtsMp4,
  describe: describeDts,
});
