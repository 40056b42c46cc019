export { type MseSink, mseSink } from "./mse-sink.ts";
export type { MseSinkOptions, PlaybackOptions, PlayTsOptions } from "./options.ts";
export { playTs, type TsPlayer } from "./player/play-ts.ts";
export type { TsPlaylist } from "./player/playlist-feed.ts";
export type { PlayerStats } from "./player/status.ts";
export type { TimeMapping } from "./time-map.ts";
export { audioDecoderConfig, encodedAudioChunk, encodedVideoChunk, videoDecoderConfig } from "./webcodecs.ts";
