import { latin1Bytes } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";
import type { FrameEvent } from "../core/events.ts";
import type { Descriptor, Track } from "../core/track.ts";
import { REGISTRATION } from "../syntax/descriptor-loop.ts";

/** A track that is being muxed. Its `decoderConfig` is the description that the user gave, under either name. */
export type CarriedTrack = Partial<Track> & Pick<Track, "id" | "kind" | "codec">;

/** A frame that is being muxed: as a demuxer gives it, or as MP4 and WebCodecs have it. */
export type CarriedFrame = Partial<Omit<FrameEvent, "track" | "data">> & { data: Uint8Array };

/** The stream ids that a codec may take in a program stream (H.222.0 Table 2-18). */
export interface IdRange {
  first: number;
  count: number;
  /** They are the sub-stream ids that DVDs use in private_stream_1. */
  private?: boolean;
}

export const VIDEO_IDS: IdRange = { first: 0xe0, count: 16 };
export const AUDIO_IDS: IdRange = { first: 0xc0, count: 32 };

/** The stream type of PES packets whose descriptors say what they hold. */
export const PRIVATE_DATA = 0x06;

export const registration = (format: string): Descriptor => ({ tag: REGISTRATION, data: latin1Bytes(format) });

/** The descriptors with `made` in place of the first that has its tag, or else at their end. */
export function withDescriptor(descriptors: Descriptor[], made: Descriptor): Descriptor[] {
  const at = descriptors.findIndex(({ tag }) => tag === made.tag);
  return at < 0 ? [...descriptors, made] : descriptors.with(at, made);
}

export function invalidTrack(track: CarriedTrack, cause: string): MpegError {
  return new MpegError("invalid-event", `cannot mux track ${track.id} (${track.codec}): ${cause}`);
}
