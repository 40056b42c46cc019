import { concat, uint16 } from "../../bytes/bytes.ts";
import type { Track } from "../../core/track.ts";
import { type Bytes, shorts } from "../boxes.ts";
import { type DecoderRecord, readRecordUnits } from "../nal/length-prefixed.ts";
import { sizedUnits } from "../nal/mp4.ts";
import { unitsOfType } from "../nal/syntax.ts";
import { DCI, OPI, vvcSyntax } from "./framing.ts";
import { type VvcSps, vvcSpsOf } from "./sps.ts";

// The VvcDecoderConfigurationRecord of ISO/IEC 14496-15 11.2.4.2.

/** For output layer set 0. The frame rate is left unstated. */
function formatFields({ ptl, subLayers, chromaFormat, bitDepthLuma, codedSize }: VvcSps): Bytes[] {
  const fields = [0, (subLayers << 4) | chromaFormat, ((bitDepthLuma - 8) << 5) | 31, ptl!.constraintSize];
  return [fields, ptl!.bytes, shorts(...codedSize, 0)];
}

export function writeRecord(track: Track): Bytes {
  const sps = vvcSpsOf(track);
  const arrays = vvcSyntax.setTypes.flatMap((type) => {
    const sets = unitsOfType(vvcSyntax, type, track.parameterSets);
    return sets.length ? [concat([[0x80 | type], shorts(sets.length), sizedUnits(sets)])] : [];
  });
  return concat([...(sps?.ptl ? [[0xff], ...formatFields(sps)] : [[0xfe]]), [arrays.length], ...arrays]);
}

/** Where the count of arrays is. */
function endOfFormatFields(record: Uint8Array): number {
  if (!(record[0]! & 1)) return 1;
  let at = 7 + (record[4]! & 63);
  const hasSubLayers = ((record[2]! >> 4) & 7) > 1;
  // Each flag that is set stands for the level of a sub-layer.
  for (let flags = hasSubLayers ? record[at++]! : 0; flags; flags &= flags - 1) at++;
  return at + 1 + 4 * record[at]! + 6;
}

/** Undefined for a record that is cut short. */
export function parseRecord(record: Uint8Array): DecoderRecord | undefined {
  const units: Uint8Array[] = [];
  let at = endOfFormatFields(record);
  for (let arrays = record[at++]; arrays; arrays--) {
    const single = [DCI, OPI].includes(record[at]! & 31);
    at = readRecordUnits(record, at + (single ? 1 : 3), single ? 1 : uint16(record, at + 1), units);
  }
  return record[0]! >> 3 === 31 && at <= record.length ? { lengthSize: ((record[0]! >> 1) & 3) + 1, units } : undefined;
}
