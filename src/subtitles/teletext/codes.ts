// The error protection of teletext (EN 300 706 clause 8). Bytes have their first bit in the lowest place.

function ones(value: number): number {
  let count = 0;
  for (let rest = value; rest; rest &= rest - 1) count++;
  return count;
}

/** DVB carries each byte with its first bit in the highest place. */
export function reverseBits(byte: number): number {
  const nibbles = (byte >> 4) | ((byte & 15) << 4);
  const pairs = ((nibbles & 0xcc) >> 2) | ((nibbles & 0x33) << 2);
  return ((pairs & 0xaa) >> 1) | ((pairs & 0x55) << 1);
}

/** The Hamming 8/4 code word of each value. */
const CODE_WORDS = [0x15, 0x02, 0x49, 0x5e, 0x64, 0x73, 0x38, 0x2f, 0xd0, 0xc7, 0x8c, 0x9b, 0xa1, 0xb6, 0xfd, 0xea];

/** Four bits, with one wrong bit corrected, or -1. */
export function hamming8(byte: number): number {
  const exact = CODE_WORDS.indexOf(byte);
  return exact >= 0 ? exact : CODE_WORDS.findIndex((word) => ones(word ^ byte) === 1);
}

/** The eighteen bits of the triplet at `at`, with one wrong bit corrected, or -1. */
export function hamming24(bytes: Uint8Array, at: number): number {
  let word = bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16);
  // Five tests of odd parity spell the place of a wrong bit, counted from 1. A sixth covers the whole word.
  let place = 31;
  for (let bit = 0; bit < 23; bit++) if ((word >> bit) & 1) place ^= bit + 1;
  if (place && (ones(word) & 1 || place > 23)) return -1;
  if (place) word ^= 1 << (place - 1);
  return ((word >> 2) & 1) | ((word >> 3) & 0xe) | ((word >> 4) & 0x7f0) | ((word >> 5) & 0x3f800);
}

/** Seven bits, or -1 if the byte's parity is not odd. */
export function oddParity(byte: number): number {
  return ones(byte) & 1 ? byte & 0x7f : -1;
}
