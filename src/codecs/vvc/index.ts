import { box, zeros } from "../boxes.ts";
import { describePictures } from "../nal/description.ts";
import { hdrBoxes } from "../nal/hdr.ts";
import { nalSampler } from "../nal/mp4.ts";
import { unitsOfType } from "../nal/syntax.ts";
import { nalWeb } from "../nal/web.ts";
import { defineCodec, type OptInCodec } from "../opt-in.ts";
import type { Describer } from "../tables/description.ts";
import type { Mp4Mapping } from "../tables/mp4.ts";
import { vvcCarriage } from "./carriage.ts";
import { vvcParser, vvcSyntax } from "./framing.ts";
import { writeRecord } from "./record.ts";
import { SPS_TYPE, vvcSpsOf } from "./sps.ts";

/** By general_profile_idc (H.266 A.3). */
const PROFILES: Record<number, string> = {
  1: "Main 10",
  17: "Multilayer Main 10",
  33: "Main 10 4:4:4",
  49: "Multilayer Main 10 4:4:4",
  65: "Main 10 Still Picture",
  97: "Main 10 4:4:4 Still Picture",
};

const describeVvc: Describer = (frame) => {
  const sps = vvcSpsOf(frame.track);
  if (!sps?.ptl) return;
  const { profile, levelIdc, highTier } = sps.ptl;
  return {
    profile: PROFILES[profile],
    level: `${levelIdc >> 4}.${Math.floor((levelIdc & 15) / 3)}${highTier ? " High tier" : ""}`,
    interlaced: sps.interlaced,
    ...describePictures(frame, vvcSyntax, sps),
  };
};

const vvcMp4: Mp4Mapping = {
  family: "vvc",
  entry: (frame) => ({
    type: "vvc1",
    boxes: [box("vvcC", zeros(4), writeRecord(frame.track)), ...hdrBoxes(frame, vvcSyntax)],
  }),
  configuration: ({ parameterSets }) => unitsOfType(vvcSyntax, SPS_TYPE, parameterSets)[0],
  sampler: () => nalSampler(vvcSyntax),
  lengthPrefixed: true,
};

/**
 * VVC (H.266) video. A frame is an access unit in the byte stream format.
 *
 * @example
 * bytes.pipeThrough(tsDemux({ codecs: [vvc] }));
 */
export const vvc: OptInCodec = /* @__PURE__ */ defineCodec({
  codec: "vvc",
  framing: [{ codec: "vvc", streamTypes: [0x33], video: vvcParser, nal: vvcSyntax }],
  carriage: vvcCarriage,
  mp4: vvcMp4,
  web: /* @__PURE__ */ nalWeb(vvcSyntax),
  describe: describeVvc,
});
