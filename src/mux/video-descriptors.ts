import { avcLevelIdc } from "../buffers/levels.ts";
import { BitReader } from "../bytes/bit-reader.ts";
import { concat } from "../bytes/bytes.ts";
import type { AvcSps } from "../codecs/avc/sps.ts";
import type { HevcSps } from "../codecs/hevc/sps.ts";
import type { Descriptor } from "../core/track.ts";
import { findDescriptor } from "../syntax/descriptor-loop.ts";
import { findTypedDescriptor, writeDescriptor } from "../syntax/descriptors/descriptor.ts";
import { hevcVideo } from "../syntax/descriptors/video.ts";

/** What a stream's packets have shown that its SPS does not say. */
export interface VideoHabits {
  /** A sequence has ended, after which a picture may be a still. */
  stillPictures: boolean;
  /** The ticks between two pictures, once they have been over 0.7 s apart. */
  longStep?: number;
}

function replace(descriptors: Descriptor[], made: Descriptor): Descriptor[] {
  const at = descriptors.findIndex(({ tag }) => tag === made.tag);
  return at < 0 ? [...descriptors, made] : descriptors.with(at, made);
}

/** The descriptors with those of H.222.0 2.6.64 and 2.6.66 added. One that is there stays, unless it is untrue. */
export function withAvcDescriptors(given: Descriptor[], sps: AvcSps, habits: VideoHabits): Descriptor[] {
  const { profileIdc: profile, constraints, levelIdc: level } = sps;
  const stated = findTypedDescriptor(given, "avc-video");
  const statedLevel =
    stated && avcLevelIdc({ profileIdc: stated.profile, constraints: stated.constraints, levelIdc: stated.level });
  let descriptors = given;
  if (
    !stated ||
    stated.profile < profile ||
    statedLevel! < avcLevelIdc(sps) ||
    (habits.stillPictures && !stated.stillPictures)
  ) {
    const stillPictures = habits.stillPictures || !!stated?.stillPictures;
    const fields = { twentyFourHourPictures: false, ...stated, profile, constraints, level, stillPictures };
    descriptors = replace(given, writeDescriptor({ ...fields, type: "avc-video" }));
  }
  if (sps.timing || findDescriptor(given, 42)) return descriptors;
  // 2.7.4: pictures that far apart need a clock tick, of which a frame has two.
  const timing = habits.longStep ? { n: 1, k: 300, numUnitsInTick: Math.round(habits.longStep / 2) } : undefined;
  const flags = { hrdManagementValid: false, fixedFrameRate: false, temporalPoc: false };
  const pictureToDisplayConversion = !!sps.pictureStructPresent;
  return [...descriptors, writeDescriptor({ type: "avc-timing", ...flags, timing, pictureToDisplayConversion })];
}

/** The same for 2.6.95, of a whole stream. That of a temporal layer must be given. */
export function withHevcDescriptors(given: Descriptor[], sps: HevcSps, habits: VideoHabits): Descriptor[] {
  // The descriptor starts as the SPS's profile, tier and level do. The flags after them claim nothing.
  const made = hevcVideo.read(new BitReader(concat([sps.profile, [sps.levelIdc, 0x1f]])));
  const stated = findTypedDescriptor(given, "hevc-video");
  const covered = stated && stated.profile >= made.profile && stated.tier >= made.tier && stated.level >= made.level;
  const holds = covered || stated?.temporalIds;
  if (holds && (stated.stillPictures || !habits.stillPictures)) return given;
  const stillPictures = habits.stillPictures || !!stated?.stillPictures;
  const fields = holds
    ? { ...stated, stillPictures }
    : { ...stated, ...made, stillPictures, subPictureHrd: sps.subPictureHrd };
  return replace(given, writeDescriptor({ ...fields, type: "hevc-video" }));
}
