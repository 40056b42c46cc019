import type { Codec, TrackConfiguration } from "../../core/track.ts";
import { adtsModel, buffersByChannels, latmModel } from "../aac/buffers.ts";
import { ac3Model } from "../ac3/buffers.ts";
import { avcModel } from "../avc/buffers.ts";
import { AUDIO_BUFFERS, type ProgramBuffer, type StreamBuffers } from "../buffer-sizes.ts";
import { hevcModel } from "../hevc/buffers.ts";
import { mpegVideoModel } from "../mpeg-video/buffers.ts";
import { optInCodecOf, type TrackName } from "../opt-in.ts";

/** What a stream's buffers follow from. An audio track is one. */
export interface BufferedStream extends TrackName, Omit<Partial<TrackConfiguration>, "codec"> {
  streamType?: number;
  /** Video: the SPS without its start code, or the sequence header with its extensions. */
  sequence?: Uint8Array;
  /** The highest TemporalId on the PID, where the stream is split into temporal layers. */
  temporalId?: number;
}

/** A codec's sizes in the system target decoders. Undefined where the stream has not said enough, or is of no level. */
export interface BufferModel {
  transport(stream: BufferedStream): StreamBuffers | undefined;
  /** Audio without it has `AUDIO_PROGRAM_BUFFER`. */
  program?(stream: BufferedStream): ProgramBuffer | undefined;
}

const plainAudio: BufferModel = { transport: () => AUDIO_BUFFERS };

const MODELS: Partial<Record<Codec, BufferModel>> = {
  avc: avcModel,
  hevc: hevcModel,
  mpeg1video: mpegVideoModel,
  mpeg2video: mpegVideoModel,
  aac: adtsModel,
  "aac-latm": latmModel,
  mp1: plainAudio,
  mp2: plainAudio,
  mp3: plainAudio,
  ac3: ac3Model,
  eac3: ac3Model,
  opus: { transport: ({ channels }) => buffersByChannels(channels) },
};

/** Undefined for data, and for a codec whose buffers are not modelled. */
export function bufferModelOf(track: TrackName): BufferModel | undefined {
  return MODELS[track.codec] ?? optInCodecOf(track)?.buffers;
}
