import type { Describer } from "../tables/description.ts";

/** By audio object type (ISO/IEC 14496-3 1.5.1.1). ADTS cannot state SBR, so HE-AAC in it reads as LC. */
const PROFILES: Record<number, string> = { 1: "Main", 2: "LC", 3: "SSR", 4: "LTP", 5: "HE-AAC", 29: "HE-AAC v2" };

export const describeAac: Describer = ({ track }) => ({ profile: PROFILES[(track.decoderConfig?.[0] ?? 0) >> 3] });
