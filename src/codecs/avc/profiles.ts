import { avcLevelIdc } from "./buffers.ts";
import type { AvcSps } from "./sps.ts";

/** What an AVC video descriptor states. */
interface Stated {
  profile: number;
  constraints: number;
  level: number;
}

/** Each of these profiles has all the tools of those before it. Baseline and Extended stand apart. */
const NESTED_PROFILES = [77, 100, 110, 122, 244];

/** Whether a stream with this SPS keeps to the stated profile and constraints. */
export function avcProfileCovers({ profile, constraints }: Omit<Stated, "level">, sps: AvcSps): boolean {
  // constraint_set3_flag is left out, as it may mean level 1b.
  if (profile === sps.profileIdc) return !(constraints & ~sps.constraints & 0xec);
  // H.264 A.2: the first three constraint flags claim the Baseline, Main and Extended profiles.
  const claimed = [66, 77, 88].filter((_, index) => sps.constraints & (0x80 >> index));
  const covered = [profile, ...NESTED_PROFILES.slice(0, NESTED_PROFILES.indexOf(profile) + 1)];
  return [sps.profileIdc, ...claimed].some((own) => covered.includes(own));
}

/** Whether it keeps to the stated level. Level 1b stands between 1 and 1.1. */
export function avcLevelCovers({ profile, constraints, level }: Stated, sps: AvcSps): boolean {
  const rank = (levelIdc: number) => (levelIdc === 9 ? 10.5 : levelIdc);
  return rank(avcLevelIdc(sps)) <= rank(avcLevelIdc({ profileIdc: profile, constraints, levelIdc: level }));
}
