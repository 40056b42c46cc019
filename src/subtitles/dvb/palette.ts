import { BitReader } from "../../bytes/bit-reader.ts";

/** The bits per pixel of a region. */
export type Depth = 2 | 4 | 8;

/** A colour look-up table: RGBA entries for each depth. */
export type Palette = Record<Depth, Uint8ClampedArray>;

/** Red, green and blue are an entry's bits 0 to 2, which are worth `low`, and its bits 4 to 6, which are worth `high`. */
function mix(entry: number, base: number, low: number, high: number, alpha: number): number[] {
  return [...[0, 1, 2].map((bit) => base + ((entry >> bit) & 1) * low + ((entry >> (bit + 4)) & 1) * high), alpha];
}

function defaultColor(depth: Depth, entry: number): number[] {
  if (!entry) return [0, 0, 0, 0];
  if (depth === 2) return mix(0, [255, 0, 127][entry - 1]!, 0, 0, 255);
  if (depth === 4) return mix(entry, 0, entry < 8 ? 255 : 127, 0, 255);
  if (entry < 8) return mix(entry, 0, 255, 0, 63);
  return entry < 0x80 ? mix(entry, 0, 85, 170, entry & 8 ? 127 : 255) : mix(entry, entry & 8 ? 0 : 127, 43, 85, 255);
}

let defaults: Palette | undefined;

/** The colours that hold until a stream defines its own (EN 300 743 clause 10). */
export function defaultPalette(): Palette {
  const table = (depth: Depth) =>
    Uint8ClampedArray.from(Array.from({ length: 1 << depth }, (_, entry) => defaultColor(depth, entry)).flat());
  defaults ??= { 2: table(2), 4: table(4), 8: table(8) };
  return { 2: defaults[2].slice(), 4: defaults[4].slice(), 8: defaults[8].slice() };
}

/** ITU-R BT.601, in studio range. A luma of zero means fully transparent. */
function toRgba(y: number, cr: number, cb: number, transparency: number): number[] {
  if (!y) return [0, 0, 0, 0];
  const luma = ((y - 16) * 255) / 219;
  const [red, blue] = [((cr - 128) * 255) / 224, ((cb - 128) * 255) / 224];
  return [luma + 1.402 * red, luma - 0.71414 * red - 0.34414 * blue, luma + 1.772 * blue, 255 - transparency];
}

/** Applies the entries of a CLUT definition segment. */
export function defineColors(palette: Palette, segment: Uint8Array): void {
  const reader = new BitReader(segment, 2);
  while (reader.remaining >= 32) {
    const entry = reader.bits(8);
    const depths = ([2, 4, 8] as const).filter(() => reader.flag());
    const fullRange = reader.bits(5) & 1;
    const field = (bits: number) => (fullRange ? reader.bits(8) : reader.bits(bits) << (8 - bits));
    const color = toRgba(field(6), field(4), field(4), field(2));
    for (const depth of depths) if (entry < 1 << depth && !reader.overrun) palette[depth].set(color, entry * 4);
  }
}
