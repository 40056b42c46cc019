export { type HlsMuxOptions, type HlsOutput, hlsMux } from "./hls-mux.ts";
export { type HlsEventsOptions, type HlsSource, type OpenHlsOptions, openHls } from "./open-hls.ts";
export type { HlsRendition, HlsVariant } from "./playlist.ts";
export { type SampleAesDecryptOptions, sampleAesDecrypt } from "./sample-aes-decrypt.ts";
