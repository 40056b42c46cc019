import { defineCodec, type OptInCodec } from "../opt-in.ts";
import { bluRayAudio, bluRayCarriage, bluRayFramer, LPCM_STREAM_TYPE } from "./blu-ray.ts";
import { dvdFramer, isDvdLpcm } from "./dvd.ts";
import { flacMp4 } from "./flac.ts";
import { linearFormatOf } from "./samples.ts";

/**
 * Linear PCM: the LPCM of Blu-ray discs and DVDs, and samples from a decoder of your own. Frames hold interleaved
 * little-endian samples in the format that the track's `codecString` names. MP4 and players get them as FLAC.
 *
 * @example
 * const track = { ...ac3Track, codec: pcm.codec, codecString: "pcm-f32" };
 */
export const pcm: OptInCodec = /* @__PURE__ */ defineCodec({
  codec: "pcm",
  framing: [
    {
      codec: "pcm",
      streamTypes: [],
      hdmvTypes: [LPCM_STREAM_TYPE],
      matches: (_, pid) => isDvdLpcm(pid),
      audio: bluRayAudio,
      framer: (output) => (isDvdLpcm(output.stream.pid) ? dvdFramer : bluRayFramer)(output),
    },
  ],
  carriage: bluRayCarriage,
  mp4: /* @__PURE__ */ flacMp4("pcm", linearFormatOf),
  describe({ track }) {
    const format = linearFormatOf(track);
    return format && { bitDepth: 8 * format.size };
  },
});
