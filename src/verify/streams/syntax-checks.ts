import type { Program } from "../../core/track.ts";
import { parseDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { hasOptionalHeader } from "../../syntax/pes-header.ts";

/** From this tag on, descriptors are private (H.222.0 Table 2-45), and their layout is another standard's matter. */
const FIRST_PRIVATE_TAG = 64;

/** H.222.0 2.4.3.6: whether the bits around the PTS and DTS of a whole MPEG-2 PES header have their fixed values. */
export function hasRightMarkers(header: Uint8Array): boolean {
  if (!hasOptionalHeader(header[3]!) || header[6]! >> 6 !== 2) return true;
  const flags = header[7]! >> 6;
  const marked = (at: number, prefix: number) =>
    header[at]! >> 4 === prefix && (header[at]! & header[at + 2]! & header[at + 4]! & 1) > 0;
  // PTS_DTS_flags of 01 are forbidden.
  return flags < 2 ? !flags : marked(9, flags) && (flags === 2 || marked(14, 1));
}

/** The tags of a program's descriptors that are too short for their fields, with the PID of the stream if any. */
export function shortDescriptors(program: Program): { tag: number; pid?: number }[] {
  const short: { tag: number; pid?: number }[] = [];
  for (const { descriptors, pid } of [{ ...program, pid: program.pmtPid }, ...program.streams]) {
    for (const descriptor of descriptors) {
      const { tag } = descriptor;
      if (tag < FIRST_PRIVATE_TAG) parseDescriptor(descriptor, () => short.push({ tag, pid }));
    }
  }
  return short;
}
