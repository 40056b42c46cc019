import { concat } from "../../bytes/bytes.ts";
import type { WebMapping } from "../tables/web.ts";
import { START_CODE } from "../units.ts";
import { nalSampler } from "./mp4.ts";
import type { NalSyntax } from "./syntax.ts";

/** With no description, chunks are Annex B. A key frame gets the parameter sets that it lacks. */
export function nalWeb(syntax: NalSyntax): WebMapping {
  const unitsOf = nalSampler(syntax);
  return {
    chunk: (frame) =>
      frame.key && frame.track.parameterSets
        ? concat(unitsOf(frame).flatMap((unit) => [START_CODE, unit]))
        : frame.data,
  };
}
