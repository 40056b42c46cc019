/** Why a stream could not be used at all. Later releases may add codes. */
export type ErrorCode =
  | "empty-input"
  | "wrong-format"
  | "no-pat"
  | "no-pmt"
  | "no-media"
  | "scrambled"
  | "unsupported-codec"
  | "invalid-event"
  | "limit-exceeded"
  | "source-failed"
  | "range-unsupported"
  | "bad-playlist"
  | "decryption-failed"
  | "playback-failed";

/** Something a stage recovered from. Later releases may add codes. */
export type DiagnosticCode =
  | "sync-lost"
  | "truncated-input"
  | "transport-error"
  | "continuity-error"
  | "frozen-counter"
  | "scrambled"
  | "no-pat"
  | "no-pmt"
  | "unlisted-pid"
  | "crc-error"
  | "bad-packet"
  | "bad-section"
  | "bad-descriptor"
  | "bad-pes"
  | "pes-length"
  | "bad-bitstream"
  | "bad-metadata"
  | "damaged-frame"
  | "junk-skipped"
  | "codec-mismatch"
  | "time-jump"
  | "bad-timestamp"
  | "layer-missing"
  | "limit-exceeded"
  | "track-left-out"
  | "frames-left-out"
  | "media-gap"
  | "configuration-change"
  | "bitrate-too-low"
  | "buffer-model"
  | "missing-parameter-sets"
  | "late-frame"
  | "source-interrupted"
  | "segment-skipped"
  | "decode-error"
  | "metadata-left-out"
  | "quota-exceeded"
  | "approximate-seek";

/** The error of a stream that cannot be used, or of the first diagnostic under `strict`. */
export class MpegError extends Error {
  override readonly name = "MpegError";
  readonly code: ErrorCode | DiagnosticCode;

  constructor(code: ErrorCode | DiagnosticCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
