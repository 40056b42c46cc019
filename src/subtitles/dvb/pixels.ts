import { BitReader } from "../../bytes/bit-reader.ts";
import type { Depth } from "./palette.ts";

// The run-length coding of objects (EN 300 743 7.2.5).

/** Where pixels are drawn: one byte each, an entry of a palette. */
export interface Canvas {
  width: number;
  height: number;
  depth: Depth;
  pixels: Uint8Array;
}

/** So many pixels of one code. Undefined ends a string. */
type Run = [length: number, code: number] | undefined;

function read2BitRun(reader: BitReader): Run {
  const code = reader.bits(2);
  if (code) return [1, code];
  if (reader.flag()) return [reader.bits(3) + 3, reader.bits(2)];
  if (reader.flag()) return [1, 0];
  const form = reader.bits(2);
  if (form < 2) return form ? [2, 0] : undefined;
  return [form === 2 ? reader.bits(4) + 12 : reader.bits(8) + 29, reader.bits(2)];
}

function read4BitRun(reader: BitReader): Run {
  const code = reader.bits(4);
  if (code) return [1, code];
  if (!reader.flag()) {
    const length = reader.bits(3);
    return length ? [length + 2, 0] : undefined;
  }
  if (!reader.flag()) return [reader.bits(2) + 4, reader.bits(4)];
  const form = reader.bits(2);
  if (form < 2) return [form + 1, 0];
  return [form === 2 ? reader.bits(4) + 9 : reader.bits(8) + 25, reader.bits(4)];
}

function read8BitRun(reader: BitReader): Run {
  const code = reader.bits(8);
  if (code) return [1, code];
  const [colored, length] = [reader.flag(), reader.bits(7)];
  return colored || length ? [length, colored ? reader.bits(8) : 0] : undefined;
}

const STRINGS: Record<number, [Depth, (reader: BitReader) => Run]> = {
  16: [2, read2BitRun],
  17: [4, read4BitRun],
  18: [8, read8BitRun],
};
/** The depths that each kind of map table leads from and to. */
const MAP_TABLES: Record<number, [Depth, Depth]> = { 32: [2, 4], 33: [2, 8], 34: [4, 8] };
const END_OF_LINE = 0xf0;

/**
 * Draws one field of an object: every other line from `top` on. With `keyed`, code 1 leaves a pixel as it is.
 * Gives false if the data is malformed. What lies outside the canvas is cut off.
 */
export function drawField(canvas: Canvas, data: Uint8Array, left: number, top: number, keyed: boolean): boolean {
  const { width, height, depth, pixels } = canvas;
  const reader = new BitReader(data);
  /** By the depth of a string: the canvas's entry for each of its codes. */
  const maps: Partial<Record<Depth, number[]>> = {
    2: { 2: undefined, 4: [0, 7, 8, 15], 8: [0, 0x77, 0x88, 0xff] }[depth],
    4: depth === 8 ? Array.from({ length: 16 }, (_, code) => code * 0x11) : undefined,
  };
  let [x, y] = [left, top];
  while (reader.remaining > 0 && y < height) {
    const type = reader.bits(8);
    const [string, table] = [STRINGS[type], MAP_TABLES[type]];
    if (type === END_OF_LINE) [x, y] = [left, y + 2];
    else if (table) {
      const entries = Array.from({ length: 1 << table[0] }, () => reader.bits(table[1]));
      if (table[1] === depth) maps[table[0]] = entries;
    } else if (string) {
      const [bits, readRun] = string;
      if (bits > depth) return false;
      while (!(bits === 8 && x >= width && endsEarly(data, reader))) {
        const run = readRun(reader);
        if (!run) break;
        const [length, code] = run;
        if (!keyed || code !== 1)
          pixels.fill(maps[bits]?.[code] ?? code, y * width + x, y * width + Math.min(width, x + length));
        x += length;
      }
      reader.align();
    } else if (type) return false;
  }
  return !reader.overrun;
}

/** FFmpeg's encoder has ended a full line of 8-bit pixels with one zero byte, where two are due. */
function endsEarly(data: Uint8Array, reader: BitReader): boolean {
  return data[reader.position / 8] === 0 && data[reader.position / 8 + 1] === END_OF_LINE;
}
