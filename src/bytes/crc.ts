let table: Int32Array | undefined;

/** The CRC-32 of H.222.0 Annex A. Over bytes that end in their own CRC it is zero. */
export function crc32(bytes: Uint8Array, start = 0, end = bytes.length): number {
  table ??= new Int32Array(256).map((_, byte) => {
    let value = byte << 24;
    for (let bit = 0; bit < 8; bit++) value = (value << 1) ^ (value < 0 ? 0x04c11db7 : 0);
    return value;
  });
  let crc = -1;
  for (let at = start; at < end; at++) crc = (crc << 8) ^ table[(crc >>> 24) ^ bytes[at]!]!;
  return crc >>> 0;
}

/** The bytes, followed by their CRC-32. */
export function withCrc(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(bytes.length + 4);
  whole.set(bytes);
  new DataView(whole.buffer).setUint32(bytes.length, crc32(bytes));
  return whole;
}
