import { BitReader } from "../bytes/bit-reader.ts";
import { type MpegVideoSequence, readMpegVideoExtension, readMpegVideoSequence } from "../codecs/mpeg-video.ts";

/** The sequence header, with its extensions, that comes ahead of the picture in an MPEG-1 or MPEG-2 frame. */
export function findMpegVideoSequence(frame: Uint8Array): MpegVideoSequence | undefined {
  let sequence: MpegVideoSequence | undefined;
  for (let at = 3; at < frame.length; at++) {
    if (frame[at - 1] !== 1 || frame[at - 2] || frame[at - 3]) continue;
    const code = frame[at]!;
    if (code < 0xb0) break;
    if (code === 0xb3) sequence = readMpegVideoSequence(new BitReader(frame, at + 1));
    else if (code === 0xb5 && sequence) readMpegVideoExtension(new BitReader(frame, at + 1), sequence);
  }
  return sequence;
}
