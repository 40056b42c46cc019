/** What a seamless splicing point's `spliceType` promises (H.222.0 2.4.3.5). */
export interface SpliceParameters {
  /** splice_decoding_delay, in 90 kHz ticks. */
  decodingDelay: number;
  /** max_splice_rate, in bits per second. */
  maxRate: number;
}

/** The splice parameters of MPEG-2 video's 4:2:2 Profile at High Level (H.222.0 Table 2-16-4). */
export function spliceParameters422High(spliceType: number): SpliceParameters | "reserved" | "user-defined" {
  if (spliceType === 0) return { decodingDelay: 45 * 90, maxRate: 300e6 };
  if (spliceType === 1) return { decodingDelay: 90 * 90, maxRate: 300e6 };
  if (spliceType === 4) return { decodingDelay: 250 * 90, maxRate: 180e6 };
  return spliceType >= 12 ? "user-defined" : "reserved";
}
