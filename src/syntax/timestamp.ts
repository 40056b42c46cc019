import { wrap } from "../time/ticks.ts";

/** A 33-bit timestamp spread over five bytes with marker bits (H.222.0 2.4.3.6). */
export function readTimestamp(bytes: Uint8Array, at: number): number {
  const low = (bytes[at + 1]! << 22) | ((bytes[at + 2]! >> 1) << 15) | (bytes[at + 3]! << 7) | (bytes[at + 4]! >> 1);
  return ((bytes[at]! >> 1) & 7) * 0x4000_0000 + low;
}

/** Writes those five bytes. `prefix` fills the first four bits. */
export function putTimestamp(bytes: Uint8Array, at: number, prefix: number, time: number): void {
  const timestamp = wrap(time);
  bytes[at] = (prefix << 4) | ((timestamp / 0x4000_0000) << 1) | 1;
  bytes[at + 1] = timestamp >>> 22;
  bytes[at + 2] = (timestamp >>> 14) | 1;
  bytes[at + 3] = timestamp >>> 7;
  bytes[at + 4] = (timestamp << 1) | 1;
}

/** The 90 kHz part of the six-byte clock reference of an adaptation field. */
export function readPcrBase(bytes: Uint8Array, at: number): number {
  return (
    bytes[at]! * 0x200_0000 +
    ((bytes[at + 1]! << 17) | (bytes[at + 2]! << 9) | (bytes[at + 3]! << 1) | (bytes[at + 4]! >> 7))
  );
}

/** That clock reference in 27 MHz ticks. */
export function readPcr(bytes: Uint8Array, at: number): number {
  return readPcrBase(bytes, at) * 300 + (((bytes[at + 4]! & 1) << 8) | bytes[at + 5]!);
}

/** Writes a clock reference given in 27 MHz ticks. */
export function putPcr(bytes: Uint8Array, at: number, pcr: number): void {
  const ticks = Math.round(pcr);
  const whole = Math.floor(ticks / 300);
  const base = wrap(whole);
  const extension = ticks - whole * 300;
  bytes[at] = base / 0x200_0000;
  bytes[at + 1] = base >>> 17;
  bytes[at + 2] = base >>> 9;
  bytes[at + 3] = base >>> 1;
  bytes[at + 4] = (base << 7) | 0x7e | (extension >> 8);
  bytes[at + 5] = extension;
}
