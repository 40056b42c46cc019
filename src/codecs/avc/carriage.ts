import { BitReader } from "../../bytes/bit-reader.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { findTypedDescriptor, writeDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { VIDEO_IDS, withDescriptor } from "../carried-track.ts";
import { readBufferingPeriod } from "../nal/buffering-period.ts";
import { type NalCarriage, NalPacker, nalInspector } from "../nal/carriage.ts";
import { readRecordUnits } from "../nal/length-prefixed.ts";
import type { Carriage, Format } from "../tables/carriage.ts";
import { avcSyntax, parseAvcPps } from "./framing.ts";
import { avcLevelCovers, avcProfileCovers } from "./profiles.ts";
import { type AvcSps, parseAvcSps } from "./sps.ts";

const units: NalCarriage = {
  syntax: avcSyntax,
  setId: (nal, type) => (type === 7 ? parseAvcSps(nal) : parseAvcPps(nal))?.id,
  isKey: (type) => type === 5,
  // slice_type is I or SI.
  isIntra(data, at) {
    const reader = new BitReader(data, at + 1, data.length, true);
    reader.unsigned();
    const type = reader.unsigned(9) % 5;
    return !reader.overrun && (type === 2 || type === 4);
  },
  delimiter: () => [0, 0, 0, 1, 0x09, 0xf0],
  // ISO/IEC 14496-15 5.3.3.1.
  parseRecord(record) {
    const sets: Uint8Array[] = [];
    const at = readRecordUnits(record, 6, record[5]! & 31, sets);
    const end = readRecordUnits(record, at + 1, record[at] ?? 0, sets);
    return record[0] === 1 && end <= record.length ? { lengthSize: (record[4]! & 3) + 1, units: sets } : undefined;
  },
  initialDelay(nal, message) {
    const hrd = parseAvcSps(nal)?.nalHrd;
    return hrd && readBufferingPeriod(message, hrd)?.delay;
  },
  reorderFrames(nal) {
    const { reorderFrames, profileIdc, orderType } = parseAvcSps(nal)!;
    return reorderFrames ?? (profileIdc === 66 || orderType === 2 ? 0 : undefined);
  },
};

/** The descriptors with those of H.222.0 2.6.64 and 2.6.66 added. One that is there stays, unless it is untrue. */
function withAvcDescriptors(given: Descriptor[], sps: AvcSps, format: Format): Descriptor[] {
  const { profileIdc: profile, constraints, levelIdc: level } = sps;
  const stated = findTypedDescriptor(given, "avc-video");
  const holds = stated && avcProfileCovers(stated, sps) && avcLevelCovers(stated, sps);
  let descriptors = given;
  if (!holds || (format.stillPictures && !stated.stillPictures)) {
    const stillPictures = format.stillPictures || !!stated?.stillPictures;
    const fields = { twentyFourHourPictures: false, ...stated, profile, constraints, level, stillPictures };
    descriptors = withDescriptor(given, writeDescriptor({ ...fields, type: "avc-video" }));
  }
  if (sps.timing || findDescriptor(given, 42)) return descriptors;
  // 2.7.4: pictures that far apart need a clock tick, of which a frame has two.
  const timing = format.longStep ? { n: 1, k: 300, numUnitsInTick: Math.round(format.longStep / 2) } : undefined;
  const flags = { hrdManagementValid: false, fixedFrameRate: false, temporalPoc: false };
  const pictureToDisplayConversion = !!sps.pictureStructPresent;
  return [...descriptors, writeDescriptor({ type: "avc-timing", ...flags, timing, pictureToDisplayConversion })];
}

export const avcCarriage: Carriage = {
  programIds: VIDEO_IDS,
  describe: ({ descriptors }, format) =>
    withAvcDescriptors(descriptors, parseAvcSps(format.stream!.sequence!)!, format),
  videoPacker: (context) => new NalPacker(units, context),
  inspector: () => nalInspector(units),
};
