import { BitReader } from "../../bytes/bit-reader.ts";

/**
 * Whether a stream keeps to the profile that a descriptor states. `own` is an `HevcSubLayer.profile`. Profile numbers
 * have no order: a stream's compatibility flags name the others that it keeps to, and Main 10 includes Main.
 */
export function hevcProfileCovers(stated: { profileSpace: number; profile: number }, own: Uint8Array): boolean {
  const reader = new BitReader(own);
  const space = reader.bits(2);
  const profile = reader.bits(6) & 31;
  const compatible = reader.bits(32) << stated.profile < 0 || (profile === 1 && stated.profile === 2);
  return space === stated.profileSpace && (profile === stated.profile || compatible);
}
