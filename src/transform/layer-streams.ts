import { concat } from "../bytes/bytes.ts";
import type { HevcSps } from "../codecs/hevc/sps.ts";
import type { Descriptor, ElementaryStream } from "../core/track.ts";
import { SUBSET_STREAM_TYPE } from "../demux/frames/layer-merger.ts";
import { findTypedDescriptor, parseDescriptor, writeDescriptor } from "../syntax/descriptors/descriptor.ts";
import type { HevcVideoDescriptor } from "../syntax/descriptors/video.ts";

/** Keeps a subset's track id clear of those that demuxers count up from 1. */
const SUBSET_ID_STEP = 0x1000_0000;

/** Where a layer goes, and its sub-layers. */
export interface LayerPlan {
  pid: number;
  min: number;
  max: number;
}

/**
 * The table entries of a stream's layers, the base first (H.222.0 2.17.1). `firstIndex` is the base's
 * hierarchy_layer_index, which must be unique in the program.
 */
export function layerStreams(
  stream: ElementaryStream,
  sps: HevcSps,
  plans: LayerPlan[],
  firstIndex: number,
): ElementaryStream[] {
  const stated = findTypedDescriptor(stream.descriptors, "hevc-video");
  const ofTypes = (wanted: boolean, ...types: string[]) =>
    stream.descriptors.filter((descriptor) => types.includes(parseDescriptor(descriptor).type) === wanted);
  return plans.map(({ pid, min, max }, layer) => ({
    ...stream,
    id: stream.id + layer * SUBSET_ID_STEP,
    pid,
    streamType: layer ? SUBSET_STREAM_TYPE : 0x24,
    descriptors: [
      // A registration would make players take a subset for a video of its own.
      ...(layer ? ofTypes(true, "hevc-timing", "alignment") : ofTypes(false, "hierarchy", "hevc-video")),
      hierarchy(firstIndex + layer, layer > 0),
      video(sps, { min, max }, stated),
    ],
  }));
}

function hierarchy(layerIndex: number, subset: boolean): Descriptor {
  return writeDescriptor({
    type: "hierarchy",
    viewScalability: false,
    temporalScalability: subset,
    spatialScalability: false,
    qualityScalability: false,
    hierarchyType: subset ? 3 : 15,
    layerIndex,
    tref: false,
    embeddedLayerIndex: subset ? layerIndex - 1 : 63,
    channel: layerIndex,
  });
}

/** H.222.0 2.6.96: the profile and level are those of the layer together with all below it. */
function video(sps: HevcSps, temporalIds: { min: number; max: number }, stated?: HevcVideoDescriptor): Descriptor {
  const { profile, levelIdc } = sps.subLayers[temporalIds.max]!;
  return writeDescriptor({
    ...(parseDescriptor({ tag: 56, data: concat([profile, [levelIdc, 0x1f]]) }) as HevcVideoDescriptor),
    stillPictures: !!stated?.stillPictures,
    twentyFourHourPictures: !!stated?.twentyFourHourPictures,
    subPictureHrd: sps.subPictureHrd,
    hdrWcg: stated?.hdrWcg,
    temporalIds,
  });
}
