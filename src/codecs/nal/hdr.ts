import type { FrameEvent } from "../../core/events.ts";
import { type Bytes, box, zeros } from "../boxes.ts";
import { readSeiMessages } from "../sei.ts";
import { findUnits } from "../units.ts";
import { dolbyVisionOf } from "./dolby-vision.ts";
import type { NalSyntax } from "./syntax.ts";

/** By SEI payload type: the box that has the same fields in the same order, and their size. */
const STATIC_METADATA: Record<number, [box: string, size: number]> = { 137: ["mdcv", 24], 144: ["clli", 4] };

/** A key frame's mastering display colour volume and content light level, by the types of their boxes. */
export function staticMetadata(data: Uint8Array, { seiTypes, typeOf, headerSize }: NalSyntax): Map<string, Uint8Array> {
  const found = new Map<string, Uint8Array>();
  for (const unit of findUnits(data, (first, second) => seiTypes.includes(typeOf(first, second)))) {
    readSeiMessages(unit, headerSize, unit.length, (type, payload, size) => {
      const [name, wanted] = STATIC_METADATA[type] ?? [];
      if (name && size >= wanted!) found.set(name, payload.bytes(wanted!));
    });
  }
  return found;
}

/** The boxes of a sample entry that tell of high dynamic range, beside `colr`. */
export function hdrBoxes({ data, track }: FrameEvent, syntax: NalSyntax): Bytes[] {
  const boxes = [...staticMetadata(data, syntax)].map(([type, body]) => box(type, body));
  const dolby = dolbyVisionOf(track.descriptors);
  if (!dolby) return boxes;
  // The record starts as the descriptor does, but its reserved bits are zeros. Its box is named by the profile.
  const type = dolby.profile > 10 ? "dvwC" : dolby.profile > 7 ? "dvvC" : "dvcC";
  return [box(type, dolby.bytes.subarray(0, 4), [dolby.compatibility << 4], zeros(19)), ...boxes];
}
