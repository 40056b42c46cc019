import type { Descriptor, TrackConfiguration } from "../core/track.ts";

/** What the header of one audio frame says. */
export interface AudioHeader {
  /** In bytes, with the header. It may reach past the bytes at hand. */
  size: number;
  /** The header fields that only change with the configuration, in one number. */
  signature: number;
  /** Per channel; 0 if only the configuration tells. */
  samples: number;
  /** The frame may hold a configuration that its signature does not show. */
  configures?: boolean;
  /** A substream that belongs to the frame before it. */
  continues?: boolean;
  /** Bytes at the start that only the transport needs. */
  prefix?: number;
  trimStart?: number;
  trimEnd?: number;
}

/** A configuration, with the samples per frame where headers do not give them. */
export interface AudioDescription {
  configuration: TrackConfiguration;
  samples?: number;
}

/** One way of framing audio. */
export interface AudioFormat {
  /** The bytes that `header` needs. */
  readonly headerSize: number;
  /** Frames may have substreams that follow them. */
  readonly substreams?: boolean;
  /** The header at `at`, if one can be there. */
  header(bytes: Uint8Array, at: number): AudioHeader | undefined;
  /**
   * The configuration of a whole frame, without its `prefix`. It lacks the sample rate if the frame does not tell.
   * `following` has any bytes at hand after the frame.
   */
  describe(frame: Uint8Array, descriptors: readonly Descriptor[], following?: Uint8Array): AudioDescription;
  /** Where some encoders leave the header out of the length field: a copy of the frame that states its true size. */
  withTrueSize?(frame: Uint8Array): Uint8Array;
}
