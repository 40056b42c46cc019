import { latin1 } from "../bytes/bytes.ts";

export const ID3_HEADER = 10;

/** The whole size of the ID3v2 tag that starts these bytes, or 0 if none does. */
export function id3TagSize(bytes: Uint8Array): number {
  if (bytes.length < ID3_HEADER || latin1(bytes, 0, 3) !== "ID3") return 0;
  // ID3v2.4 3.1: seven bits a byte, counting neither the header nor the footer.
  const size = bytes.subarray(6, ID3_HEADER).reduce((sum, byte) => sum * 128 + (byte & 0x7f), 0);
  return size + (bytes[5]! & 0x10 ? 2 : 1) * ID3_HEADER;
}
