import type { FormatOf, SampleFormat } from "../pcm/samples.ts";

// A G.711 sample is a sign, a segment of three bits, and one of the segment's 16 steps. It stands for that step's middle.

/** Every other bit is inverted, and the first two segments have steps of the same size. */
function readALaw(view: DataView, at: number): number {
  const code = view.getUint8(at) ^ 0x55;
  const segment = (code >> 4) & 7;
  const step = 2 * (code & 15) + 1;
  const magnitude = segment ? (32 + step) << (segment - 1) : step;
  return (code & 0x80 ? magnitude : -magnitude) << 19;
}

/** Every bit is inverted, and the segments apply to the magnitude plus 33. */
function readMuLaw(view: DataView, at: number): number {
  const code = ~view.getUint8(at);
  const magnitude = ((2 * (code & 15) + 33) << ((code >> 4) & 7)) - 33;
  return (code & 0x80 ? -magnitude : magnitude) << 18;
}

const A_LAW: SampleFormat = { size: 1, width: 2, read: readALaw };
const MU_LAW: SampleFormat = { size: 1, width: 2, read: readMuLaw };

export const lawOf: FormatOf = ({ codec }) => (codec === "alaw" ? A_LAW : MU_LAW);
