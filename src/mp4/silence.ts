import { BitWriter } from "../bytes/bit-writer.ts";
import { mpegAudio } from "../codecs/mpeg-audio/framing.ts";
import type { FrameEvent } from "../core/events.ts";

/** By AAC channel configuration: the ids of its single (0), paired (1) and low-frequency (3) elements. */
const AAC_ELEMENTS = ["", "0", "1", "01", "010", "011", "0113", "01113"];

/** A raw frame of silence that can follow this frame, for the codecs that all browsers decode. */
export function silenceAfter({ track, data }: FrameEvent): Uint8Array | undefined {
  const { codec, decoderConfig: config } = track;
  if (codec === "opus") {
    // One empty 20 ms CELT frame per stream; all but the last state their length (RFC 6716 appendix B).
    const others = Array((config![19] || 1) - 1).fill([0xf8, 2, 0xff, 0xfe]);
    return new Uint8Array([...others.flat(), 0xf8, 0xff, 0xfe]);
  }
  if (config) {
    // Elements with no scale factor bands, then the terminator (ISO/IEC 14496-3 4.4.2).
    const elements = AAC_ELEMENTS[(config[1]! >> 3) & 15];
    if (!elements) return;
    const writer = new BitWriter();
    const tags = [0, 0, 0, 0];
    for (const element of elements) {
      const id = +element;
      writer.bits(7, id * 16 + tags[id]!++).bits(id === 1 ? 45 : 22, 0);
    }
    return writer.bits(3, 7).finish();
  }
  const header = mpegAudio.header(data, 0);
  if (!header) return;
  // The same header with no CRC, and no bits allocated.
  const silence = new Uint8Array(header.size);
  silence.set([0xff, data[1]! | 1, data[2]!, data[3]!]);
  return silence;
}
