import type { Descriptor } from "../../core/track.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { withDescriptor } from "../carried-track.ts";
import { type NalCarriage, NalPacker, nalInspector } from "../nal/carriage.ts";
import type { Carriage } from "../tables/carriage.ts";
import { isKey, PARAMETER_SETS, VPS_TYPE, vvcSyntax } from "./framing.ts";
import { parseRecord } from "./record.ts";
import { type ProfileTierLevel, parseVvcSps } from "./sps.ts";

const VIDEO_DESCRIPTOR = 0x39;

const units: NalCarriage = {
  syntax: vvcSyntax,
  optionalSetType: VPS_TYPE,
  setId: (nal, type) => PARAMETER_SETS[type]![1](nal)?.id,
  isKey,
  // It has the TemporalId of its access unit, and says whether decoding can start there.
  delimiter: (_, second) => [0, 0, 0, 1, 0, 0xa0 | (second & 7 || 1), isKey(second >> 3) ? 0xa8 : 0x28],
  parseRecord,
  reorderFrames: (nal) => parseVvcSps(nal)!.reorderFrames,
};

/** It names no sub-profile, and claims nothing of the source's scan or dynamic range. */
function videoDescriptor({ bytes, levelIdc }: ProfileTierLevel, stillPictures: boolean): Descriptor {
  const frameOnly = (bytes[2]! >> 7) << 4;
  return {
    tag: VIDEO_DESCRIPTOR,
    data: Uint8Array.of(bytes[0]!, 0, frameOnly, levelIdc, stillPictures ? 0x5f : 0x1f, 0xf0),
  };
}

export const vvcCarriage: Carriage = {
  programRefusal: "VVC is not written into program streams",
  describe({ descriptors }, { stream, stillPictures }) {
    const { ptl } = parseVvcSps(stream!.sequence!)!;
    const stated = findDescriptor(descriptors, VIDEO_DESCRIPTOR);
    // One that is there stays, unless its profile, tier or level is untrue.
    const holds = ptl && stated && stated[0] === ptl.bytes[0] && stated[3 + 4 * stated[1]!]! >= ptl.levelIdc;
    return !ptl || holds ? descriptors : withDescriptor(descriptors, videoDescriptor(ptl, stillPictures));
  },
  videoPacker: (context) => new NalPacker(units, context),
  inspector: () => nalInspector(units),
};
