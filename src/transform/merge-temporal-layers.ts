import type { MpegEvent } from "../core/events.ts";
import { LayerMerger, type MergeTemporalLayersOptions } from "../demux/frames/layer-merger.ts";
import { eventStage } from "../stream/stage.ts";

/**
 * Joins each HEVC base (stream type 0x24) and its temporal subsets (0x25) into one track, in the order of their DTS.
 * `program` events then list one plain HEVC stream. `tsDemux` does this by itself.
 *
 * @example
 * events.pipeThrough(accessUnitSplitter()).pipeThrough(mergeTemporalLayers({ maxTemporalId: 1 }));
 */
export function mergeTemporalLayers<Own = never>(
  options: MergeTemporalLayersOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage((emit) => new LayerMerger(options, emit));
}
