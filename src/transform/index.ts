export type { MergeTemporalLayersOptions } from "../demux/frames/layer-merger.ts";
export { mergeTemporalLayers } from "./merge-temporal-layers.ts";
export { selectTracks } from "./select-tracks.ts";
export { type SplitTemporalLayersOptions, splitTemporalLayers } from "./split-temporal-layers.ts";
export { type TrimOptions, trim } from "./trim.ts";
