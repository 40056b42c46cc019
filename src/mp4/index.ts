export { fmp4Mux } from "./mux.ts";
export type { Fmp4Options } from "./options.ts";
export { type Mp4Options, type Mp4Write, mp4Mux } from "./plain.ts";
export { type Fmp4InitSegment, type Fmp4MediaSegment, type Fmp4Segment, fmp4Segmenter } from "./segmenter.ts";
