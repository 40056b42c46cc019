import { AUDIO_BUFFERS } from "../buffer-sizes.ts";
import { AUDIO_IDS, invalidTrack } from "../carried-track.ts";
import { defineCodec, type OptInCodec } from "../opt-in.ts";
import { flacMp4 } from "../pcm/flac.ts";
import { packetFramer } from "../pcm/packet-framer.ts";
import type { Carriage } from "../tables/carriage.ts";
import type { CodecRow } from "../tables/framing.ts";
import { lawOf } from "./samples.ts";

const A_LAW_STREAM_TYPE = 0x90;
const MU_LAW_STREAM_TYPE = 0x91;
/** Neither the stream nor its table states a rate or a number of channels. */
const SAMPLE_RATE = 8000;

/** The payload of a PES packet is samples and nothing else. */
function lawRow(codec: "alaw" | "ulaw", streamType: number): CodecRow {
  const configuration = { codec, codecString: codec, sampleRate: SAMPLE_RATE, channels: 1 };
  return {
    codec,
    streamTypes: [streamType],
    audio: {
      headerSize: 1,
      header: ({ length }, at) => ({ size: length - at, signature: 0, samples: length - at }),
      describe: () => ({ configuration }),
    },
    framer: (output) => packetFramer(output, ({ data }) => ({ configuration, data, samples: data.length })),
  };
}

const carriage: Carriage = {
  programIds: AUDIO_IDS,
  audioPacker: () => ({
    configure(track) {
      const { sampleRate = SAMPLE_RATE, channels = 1 } = track;
      if (sampleRate !== SAMPLE_RATE || channels !== 1) {
        throw invalidTrack(track, `G.711 is carried as one channel at 8000 Hz, not ${channels} at ${sampleRate} Hz`);
      }
    },
    pack: ({ data }) => data,
  }),
};

/**
 * G.711 from cameras, under the stream types of GB/T 28181. Its tracks are `alaw` or `ulaw`. MP4 and players get the
 * samples as FLAC.
 *
 * @example
 * bytes.pipeThrough(psDemux({ codecs: [g711] }));
 */
export const g711: OptInCodec = /* @__PURE__ */ defineCodec({
  codec: "alaw",
  framing: [
    // On Blu-ray discs these stream types are subtitles and menus.
    { codec: "unknown", streamTypes: [], hdmvTypes: [A_LAW_STREAM_TYPE, MU_LAW_STREAM_TYPE] },
    /* @__PURE__ */ lawRow("alaw", A_LAW_STREAM_TYPE),
    /* @__PURE__ */ lawRow("ulaw", MU_LAW_STREAM_TYPE),
  ],
  carriage,
  buffers: { transport: () => AUDIO_BUFFERS },
  mp4: /* @__PURE__ */ flacMp4("g711", lawOf),
});
