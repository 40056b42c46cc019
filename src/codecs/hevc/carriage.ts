import { BitReader } from "../../bytes/bit-reader.ts";
import { concat, uint16 } from "../../bytes/bytes.ts";
import type { Descriptor } from "../../core/track.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { findTypedDescriptor, writeDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { hevcVideo } from "../../syntax/descriptors/video.ts";
import { withDescriptor } from "../carried-track.ts";
import { readBufferingPeriod } from "../nal/buffering-period.ts";
import { type NalCarriage, NalPacker, nalInspector } from "../nal/carriage.ts";
import { readRecordUnits } from "../nal/length-prefixed.ts";
import type { Carriage, Format } from "../tables/carriage.ts";
import { hevcSyntax, parseHevcPps, parseVpsId } from "./framing.ts";
import { hevcProfileCovers } from "./profiles.ts";
import { type HevcSps, parseHevcSps } from "./sps.ts";

const units: NalCarriage = {
  syntax: hevcSyntax,
  setId: (nal, type) => (type === 32 ? parseVpsId : type === 33 ? parseHevcSps : parseHevcPps)(nal)?.id,
  isKey: (type) => type > 15 && type < 24,
  // H.265 7.4.2.2: it has the TemporalId of its access unit.
  delimiter: (_, second) => [0, 0, 0, 1, 0x46, second & 7 || 1, 0x50],
  // ISO/IEC 14496-15 8.3.3.1.
  parseRecord(record) {
    const sets: Uint8Array[] = [];
    let at = 23;
    for (let arrays = record[22]; arrays; arrays--) at = readRecordUnits(record, at + 3, uint16(record, at + 1), sets);
    return record[0] === 1 && at <= record.length ? { lengthSize: (record[21]! & 3) + 1, units: sets } : undefined;
  },
  initialDelay(nal, message) {
    const sps = parseHevcSps(nal);
    return sps?.nalHrd && readBufferingPeriod(message, sps.nalHrd, !!sps.subPictureHrd)?.delay;
  },
  reorderFrames: (nal) => parseHevcSps(nal)!.reorderFrames,
};

/** The descriptors with that of H.222.0 2.6.95 added. One that is there stays, unless it is untrue. */
function withHevcDescriptors(given: Descriptor[], sps: HevcSps, format: Format): Descriptor[] {
  // The descriptor starts as the SPS's profile, tier and level do. The flags after them claim nothing.
  const made = hevcVideo.read(new BitReader(concat([sps.profile, [sps.levelIdc, 0x1f]])));
  const stated = findTypedDescriptor(given, "hevc-video");
  const covered =
    stated && hevcProfileCovers(stated, sps.profile) && stated.tier >= made.tier && stated.level >= made.level;
  const holds = covered || stated?.temporalIds;
  if (holds && (stated.stillPictures || !format.stillPictures)) return given;
  const stillPictures = format.stillPictures || !!stated?.stillPictures;
  const twentyFourHourPictures = !!stated?.twentyFourHourPictures;
  const fields = holds
    ? { ...stated, stillPictures }
    : { ...stated, ...made, stillPictures, twentyFourHourPictures, subPictureHrd: sps.subPictureHrd };
  return withDescriptor(given, writeDescriptor({ ...fields, type: "hevc-video" }));
}

export const hevcCarriage: Carriage = {
  programRefusal: "H.222.0 defines no carriage of HEVC in program streams",
  describe({ descriptors }, format, layered) {
    // The SPS tells of the whole stream, so the descriptor of a temporal layer has to be given.
    if (layered && !findDescriptor(descriptors, 56)) return descriptors;
    return withHevcDescriptors(descriptors, parseHevcSps(format.stream!.sequence!)!, format);
  },
  videoPacker: (context) => new NalPacker(units, context),
  inspector: () => nalInspector(units),
};
