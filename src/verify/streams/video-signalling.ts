import { avcBuffers, avcLevel, avcProgramBuffer } from "../../codecs/avc/buffers.ts";
import { avcLevelCovers, avcProfileCovers } from "../../codecs/avc/profiles.ts";
import type { AvcSps } from "../../codecs/avc/sps.ts";
import { hevcBuffers, hevcLevel } from "../../codecs/hevc/buffers.ts";
import { hevcProfileCovers } from "../../codecs/hevc/profiles.ts";
import type { HevcSps } from "../../codecs/hevc/sps.ts";
import type { Hrd, VideoSps } from "../../codecs/vui.ts";
import type { Descriptor } from "../../core/track.ts";
import { findTypedDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { descriptorTick } from "../../syntax/video-timing-descriptor.ts";
import { SECOND } from "../../time/ticks.ts";
import type { ViolationCode } from "../rules.ts";
import type { Requirements } from "./stream-check.ts";

/** What an SPS and the stream's descriptors say together. */
export interface Signalling {
  needs: Requirements;
  /** Where they break a rule. */
  faults: [ViolationCode, Record<string, number>?][];
  /** The level's DPB, in frames. */
  dpbFrames: number | undefined;
  stillPictures: boolean;
  twentyFourHourPictures: boolean;
  /** hrd_management_valid_flag. */
  scheduled: boolean;
  hrd: Hrd | undefined;
  /** In 90 kHz ticks. */
  tick: number | undefined;
  /** AVC: the timing descriptor lets access units go without a PTS (H.222.0 2.7.5). */
  derivesTimes?: boolean;
  /** HEVC only. */
  subPictureHrd?: boolean;
}

/** The clock tick, and whether the timing descriptor gives another than the SPS. */
function clockTick({ timing }: Pick<VideoSps, "timing">, descriptors: Descriptor[]) {
  const own = timing && (SECOND * timing.numUnitsInTick) / timing.timeScale;
  const declared = descriptorTick(descriptors);
  return { tick: own ?? declared, differs: Math.abs(own! / declared! - 1) > 1e-6 };
}

/** H.222.0 2.6.64 to 2.6.67 and 2.14.1. */
export function avcSignalling(sps: AvcSps, descriptors: Descriptor[], hasTable: boolean): Signalling {
  const video = findTypedDescriptor(descriptors, "avc-video");
  const timing = findTypedDescriptor(descriptors, "avc-timing");
  const { tick, differs } = clockTick(sps, descriptors);
  const lowDelay = !!(sps.nalHrd ?? sps.vclHrd)?.lowDelay;
  const size = avcLevel(sps)?.dpbFrames;
  const pictures = Math.max(sps.referenceFrames, sps.dpbFrames ?? 0);
  const faults: Signalling["faults"] = [];
  if (video && !avcProfileCovers(video, sps))
    faults.push(["descriptor-profile", { found: sps.profileIdc, declared: video.profile }]);
  if (video && !avcLevelCovers(video, sps))
    faults.push(["descriptor-level", { found: sps.levelIdc, declared: video.level }]);
  const { n = 1, k = 1 } = timing?.timing ?? {};
  if (!n || k < n) faults.push(["descriptor-time-base", { n, k }]);
  else if (differs || (timing && !timing.pictureToDisplayConversion && sps.pictureStructPresent))
    faults.push(["descriptor-timing"]);
  if (hasTable && !sps.timing && !timing) faults.push(["timing-descriptor-missing"]);
  if (lowDelay && !sps.timing) faults.push(["low-delay-timing"]);
  if (size !== undefined && pictures > size) faults.push(["dpb-overflow", { pictures, size }]);
  return {
    needs: { transport: avcBuffers(sps), program: avcProgramBuffer(sps), maxDelay: 10, lowDelay },
    faults,
    dpbFrames: size,
    stillPictures: video?.stillPictures ?? !hasTable,
    twentyFourHourPictures: video?.twentyFourHourPictures ?? !hasTable,
    scheduled: !!timing?.hrdManagementValid,
    hrd: sps.nalHrd,
    tick,
    derivesTimes:
      timing?.fixedFrameRate &&
      (timing.temporalPoc || !timing.pictureToDisplayConversion || !!sps.pictureStructPresent),
  };
}

/** The highest TemporalId that a PID's descriptor states. */
const highestTemporalId = (descriptors: Descriptor[]) =>
  findTypedDescriptor(descriptors, "hevc-video")?.temporalIds?.max ?? Infinity;

/**
 * H.222.0 2.6.95 to 2.6.98 and 2.17. `layers` has the descriptors of each PID that shares the decoder, the base first:
 * EB and the HRD are those of the highest.
 */
export function hevcSignalling(sps: HevcSps, descriptors: Descriptor[], layers: Descriptor[][]): Signalling {
  const video = findTypedDescriptor(descriptors, "hevc-video");
  const ownId = highestTemporalId(descriptors);
  const topId = Math.max(...layers.map(highestTemporalId));
  const own = sps.subLayers[ownId] ?? sps;
  const top = sps.subLayers[topId] ?? sps;
  const { tick, differs } = clockTick(sps, descriptors);
  const size = hevcLevel(sps, own)?.dpbFrames;
  const faults: Signalling["faults"] = [];
  if (video) {
    const tier = (own.profile[0]! >> 5) & 1;
    if (!hevcProfileCovers(video, own.profile))
      faults.push(["descriptor-profile", { found: own.profile[0]! & 31, declared: video.profile }]);
    if (own.levelIdc > video.level || tier > video.tier)
      faults.push(["descriptor-level", { found: own.levelIdc, declared: video.level, tier, declaredTier: video.tier }]);
  }
  if (differs) faults.push(["descriptor-timing"]);
  if (size !== undefined && own.dpbFrames > size) faults.push(["dpb-overflow", { pictures: own.dpbFrames, size }]);
  const buffers = hevcBuffers(sps, ownId);
  const shared = hevcBuffers(sps, topId);
  const transport = buffers && shared && { ...buffers, size: shared.size };
  return {
    needs: { transport, program: undefined, maxDelay: 10, lowDelay: !!(top.nalHrd ?? top.vclHrd)?.lowDelay },
    faults,
    dpbFrames: size,
    stillPictures: !!video?.stillPictures,
    twentyFourHourPictures: !!video?.twentyFourHourPictures,
    scheduled: !!findTypedDescriptor(layers[0]!, "hevc-timing")?.hrdManagementValid,
    hrd: top.nalHrd,
    tick,
    subPictureHrd: !!sps.subPictureHrd,
  };
}
