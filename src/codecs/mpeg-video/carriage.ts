import { copy, equal } from "../../bytes/bytes.ts";
import { VIDEO_IDS } from "../carried-track.ts";
import type { Carriage, PayloadFacts } from "../tables/carriage.ts";
import { nextUnit } from "../units.ts";
import { findMpegVideoSequence } from "./sequence.ts";

const SEQUENCE_HEADER = 0xb3;
const GROUP_HEADER = 0xb8;

/** A payload up to its first group header, picture or slice. */
function leadingHeaders(payload: Uint8Array): Uint8Array {
  let body = nextUnit(payload, 0);
  while (payload[body]! >= 0xb0 && payload[body] !== GROUP_HEADER) body = nextUnit(payload, body);
  return payload.subarray(0, body);
}

function inspector(): (payload: Uint8Array) => PayloadFacts {
  let last: Uint8Array | undefined;
  return (payload) => {
    const headers = leadingHeaders(payload);
    const facts: PayloadFacts = { entry: undefined, intraAt: -1, endsSequence: false };
    if (!findMpegVideoSequence(headers)) return facts;
    if (!payload[0]) facts.entry = true;
    if (!last || !equal(last, headers)) facts.sequence = last = copy(headers);
    return facts;
  };
}

/** MPEG video is carried as it is. It is entered at a sequence header, and reorders by one picture. */
export const mpegVideoCarriage: Carriage = {
  programIds: VIDEO_IDS,
  declaredAs: ["mpeg1video", "mpeg2video"],
  videoPacker: () => ({
    configure() {},
    pack: ({ data, key }) => ({ data, entry: data[nextUnit(data, 0)] === SEQUENCE_HEADER && key !== false }),
    reorderFrames: () => 1,
  }),
  inspector,
};
