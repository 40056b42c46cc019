import { describePictures } from "../nal/description.ts";
import type { Describer } from "../tables/description.ts";
import { avcLevelIdc } from "./buffers.ts";
import { avcSyntax } from "./framing.ts";
import { type AvcSps, avcSpsOf } from "./sps.ts";

/** By profile_idc (H.264 A.2). */
const PROFILES: Record<number, string> = {
  44: "CAVLC 4:4:4 Intra",
  66: "Baseline",
  77: "Main",
  88: "Extended",
  100: "High",
  110: "High 10",
  122: "High 4:2:2",
  244: "High 4:4:4 Predictive",
};

function profileName({ profileIdc, constraints }: AvcSps): string | undefined {
  const name = PROFILES[profileIdc];
  if (profileIdc === 66 && constraints & 0x40) return "Constrained Baseline";
  return name && profileIdc > 100 && constraints & 0x10 ? `${name.replace(" Predictive", "")} Intra` : name;
}

export const describeAvc: Describer = (frame) => {
  const sps = avcSpsOf(frame.track);
  if (!sps) return;
  const levelIdc = avcLevelIdc(sps);
  const level = levelIdc === 9 ? "1b" : `${levelIdc / 10}`;
  return { profile: profileName(sps), level, interlaced: !sps.framesOnly, ...describePictures(frame, avcSyntax, sps) };
};
