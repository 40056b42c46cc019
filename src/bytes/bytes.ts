/** The parts, one after another, in a new buffer. */
export function concat(parts: readonly ArrayLike<number>[]): Uint8Array<ArrayBuffer> {
  let length = 0;
  for (const part of parts) length += part.length;
  const whole = new Uint8Array(length);
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** A copy with a buffer of its own, even of a Node `Buffer`. */
export function copy(bytes: Uint8Array, start = 0, end = bytes.length): Uint8Array<ArrayBuffer> {
  return new Uint8Array(bytes.subarray(start, end));
}

/** Whether `a` equals the bytes of `b` from `start` to `end`. */
export function equal(a: Uint8Array, b: Uint8Array, start = 0, end = b.length): boolean {
  if (a.length !== end - start) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[start + i]) return false;
  return true;
}

/** A big-endian 16-bit number. Bytes past the end read as zero. */
export function uint16(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 8) | bytes[at + 1]!;
}

/** Each byte as one character. For short runs only. */
export function latin1(bytes: Uint8Array, start = 0, end = bytes.length): string {
  return String.fromCharCode(...bytes.subarray(start, end));
}

/** The bytes of a text whose characters are all below 256. */
export function latin1Bytes(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
}

/** Lower-case hexadecimal, with no prefix. */
export function hex(value: number, digits = 2): string {
  return value.toString(16).padStart(digits, "0");
}
