/** One stream's path through the T-STD (H.222.0 2.4.2). Sizes are in bytes, rates in bits per second. */
export interface StreamBuffers {
  /** Rx: how fast whole packets leave the transport buffer TB. */
  transportRate: number;
  /** Video only: the size of MB, and Rbx, at which payload leaks from it into EB. PES headers end here. */
  multiplex?: { size: number; rate: number };
  /** EB for video; B for audio, which holds the PES headers too. */
  size: number;
  /** How long a byte may arrive before its decoding time, in seconds. */
  maxDelay: number;
  /** The stream declares low delay, so its pictures may be late. */
  lowDelay?: boolean;
  /** `size` is what the stream's own HRD declares, so the encoder may have used all of it. */
  declared?: boolean;
}

/** What a stream may declare as its P-STD buffer size, in bytes. Its delay limit is the same as in the T-STD. */
export interface ProgramBuffer {
  /** The least allowed (H.222.0 2.4.3.7), or 0. */
  minSize: number;
  /** What a muxer should declare, rounded up to the field's unit. */
  size: number;
  /** The most allowed in a constrained system parameter stream (2.7.9). */
  constrainedSize: number;
}

/** 2.4.2.3: the buffers of audio for which no clause says otherwise. */
export const AUDIO_BUFFERS: StreamBuffers = { transportRate: 2_000_000, size: 3584, maxDelay: 1 };
/** 2.7.9: the same in a program stream. */
export const AUDIO_PROGRAM_BUFFER: ProgramBuffer = { minSize: 0, size: 4096, constrainedSize: 4096 };

/** The most bytes that the 13 bits of P-STD_buffer_size can state. */
export const MAX_PROGRAM_BUFFER = 8191 * 1024;

/** BSmux + BSoh, in bits. */
export function multiplexOverhead(rate: number): number {
  return rate / 250 + rate / 750;
}

/** BSadd. */
export function additionalBuffering(maxRate: number): number {
  return Math.max(6144, maxRate / 1000);
}
