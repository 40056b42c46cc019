import { BitReader } from "../../bytes/bit-reader.ts";
import { findStartCode } from "../units.ts";
import { type MpegVideoSequence, readMpegVideoExtension, readMpegVideoSequence } from "./framing.ts";

/** The sequence header, with its extensions, that comes ahead of the picture in an MPEG-1 or MPEG-2 frame. */
export function findMpegVideoSequence(frame: Uint8Array): MpegVideoSequence | undefined {
  let sequence: MpegVideoSequence | undefined;
  for (let at = findStartCode(frame, 0); at >= 0; at = findStartCode(frame, at + 3)) {
    const code = frame[at + 3]!;
    if (code < 0xb0) break;
    if (code === 0xb3) sequence = readMpegVideoSequence(new BitReader(frame, at + 4));
    else if (code === 0xb5 && sequence) readMpegVideoExtension(new BitReader(frame, at + 4), sequence);
  }
  return sequence;
}
