import { readTimingAndHrd, type TimingAndHrd, writeTimingAndHrd } from "../video-timing-descriptor.ts";
import type { Layout } from "./layout.ts";

/** Tag 40 (H.222.0 2.6.64). */
export interface AvcVideoDescriptor {
  type: "avc-video";
  profile: number;
  /** The SPS's byte of constraint flags. */
  constraints: number;
  level: number;
  stillPictures: boolean;
  twentyFourHourPictures: boolean;
  /** Frame packing SEI messages may be present. */
  framePackingSei?: boolean;
}

export const avcVideo: Layout<AvcVideoDescriptor> = {
  type: "avc-video",
  tag: 40,
  read: (reader) => ({
    profile: reader.bits(8),
    constraints: reader.bits(8),
    level: reader.bits(8),
    stillPictures: reader.flag(),
    twentyFourHourPictures: reader.flag(),
    ...(!reader.flag() && { framePackingSei: true }),
  }),
  write(writer, fields) {
    writer.bytes([fields.profile, fields.constraints, fields.level]);
    writer.flag(fields.stillPictures).flag(fields.twentyFourHourPictures).flag(!fields.framePackingSei).ones(5);
  },
};

/** Tag 42 (H.222.0 2.6.66). */
export interface AvcTimingDescriptor extends TimingAndHrd {
  type: "avc-timing";
  fixedFrameRate: boolean;
  temporalPoc: boolean;
  pictureToDisplayConversion: boolean;
}

export const avcTiming: Layout<AvcTimingDescriptor> = {
  type: "avc-timing",
  tag: 42,
  read: (reader) => ({
    ...readTimingAndHrd(reader),
    fixedFrameRate: reader.flag(),
    temporalPoc: reader.flag(),
    pictureToDisplayConversion: reader.flag(),
  }),
  write(writer, fields) {
    writeTimingAndHrd(writer, fields);
    writer.flag(fields.fixedFrameRate).flag(fields.temporalPoc).flag(fields.pictureToDisplayConversion).ones(5);
  },
};

/** Tag 56 (H.222.0 2.6.95). */
export interface HevcVideoDescriptor {
  type: "hevc-video";
  profileSpace: number;
  /** 0: Main; 1: High. */
  tier: number;
  profile: number;
  /** The 32 profile compatibility flags, the first in the highest bit. */
  compatibility: number;
  progressiveSource: boolean;
  interlacedSource: boolean;
  nonPacked: boolean;
  frameOnly: boolean;
  /** The 44 bits that follow those four flags in the SPS. */
  constraints: number;
  level: number;
  stillPictures: boolean;
  twentyFourHourPictures: boolean;
  /** Sub-picture HRD parameters may be present. */
  subPictureHrd?: boolean;
  /** HDR_WCG_idc. 0: SDR; 1: wide colour gamut; 2: HDR too. Absent when 3, which says nothing. */
  hdrWcg?: number;
  /** The sub-layers in this stream, when it is one layer of several. */
  temporalIds?: { min: number; max: number };
}

/** The 2014 text ends the byte with the id and later ones start it so. 7 is no valid id, which tells them apart. */
const temporalId = (byte: number) => (byte >= 0xf8 ? byte & 7 : byte >> 5);

export const hevcVideo: Layout<HevcVideoDescriptor> = {
  type: "hevc-video",
  tag: 56,
  read(reader) {
    const profileAndLevel = {
      profileSpace: reader.bits(2),
      tier: reader.bits(1),
      profile: reader.bits(5),
      compatibility: reader.bits(32),
      progressiveSource: reader.flag(),
      interlacedSource: reader.flag(),
      nonPacked: reader.flag(),
      frameOnly: reader.flag(),
      constraints: reader.bits(44),
      level: reader.bits(8),
    };
    const flags = reader.bits(8);
    return {
      ...profileAndLevel,
      stillPictures: (flags & 0x40) > 0,
      twentyFourHourPictures: (flags & 0x20) > 0,
      ...(!(flags & 0x10) && { subPictureHrd: true }),
      ...((flags & 3) < 3 && { hdrWcg: flags & 3 }),
      ...(flags > 0x7f && { temporalIds: { min: temporalId(reader.bits(8)), max: temporalId(reader.bits(8)) } }),
    };
  },
  write(writer, fields) {
    const { temporalIds, hdrWcg = 3 } = fields;
    writer.bits(2, fields.profileSpace).bits(1, fields.tier).bits(5, fields.profile).bits(32, fields.compatibility);
    writer.flag(fields.progressiveSource).flag(fields.interlacedSource).flag(fields.nonPacked).flag(fields.frameOnly);
    writer.bits(44, fields.constraints).bits(8, fields.level);
    writer.flag(temporalIds).flag(fields.stillPictures).flag(fields.twentyFourHourPictures);
    writer.flag(!fields.subPictureHrd).ones(2).bits(2, hdrWcg);
    if (temporalIds) writer.bits(3, temporalIds.min).ones(5).bits(3, temporalIds.max).ones(5);
  },
};

/** Tag 63, extension tag 3 (H.222.0 2.6.97). */
export interface HevcTimingDescriptor extends TimingAndHrd {
  type: "hevc-timing";
}

export const hevcTiming: Layout<HevcTimingDescriptor> = {
  type: "hevc-timing",
  tag: 63,
  extensionTag: 3,
  read: readTimingAndHrd,
  write: writeTimingAndHrd,
};
