export { type MseSink, mseSink } from "./mse-sink.ts";
export type { MseSinkOptions, PlaybackOptions, PlayTsOptions } from "./options.ts";
export { playTs, type TsPlayer } from "./play-ts.ts";
export type { TimeMapping } from "./time-map.ts";
export { audioDecoderConfig, encodedAudioChunk, encodedVideoChunk, videoDecoderConfig } from "./webcodecs.ts";
