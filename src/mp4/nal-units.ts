import { equal } from "../bytes/bytes.ts";
import { kernel } from "../bytes/kernel.ts";
import type { FrameEvent } from "../core/events.ts";

/**
 * The NAL units of a frame's sample, without start codes, padding, delimiters and filler. Parameter sets stay, and
 * a key frame gets those that it lacks, so that decoding can start at any of them whatever has changed.
 */
export function nalUnitsOf({ data, track, key }: FrameEvent): Uint8Array[] {
  const avc = track.codec === "avc";
  const units: Uint8Array[] = [];
  let start = data.length;
  const finish = (next: number) => {
    let end = next;
    while (end > start && !data[end - 1]) end--;
    if (end > start) {
      const type = avc ? data[start]! & 31 : data[start]! >> 1;
      if (avc ? type !== 9 && type !== 12 : type !== 35 && type !== 38) units.push(data.subarray(start, end));
    }
    start = next + 3;
  };
  kernel().findStartCodes(data, finish);
  finish(data.length);
  const sets = track.parameterSets!;
  const lacking = key && units.length && !sets.every((set) => units.some((unit) => equal(set, unit)));
  return lacking ? [...sets, ...units] : units;
}
