import { concat } from "../bytes/bytes.ts";
import { MpegError } from "../core/errors.ts";

export const BLOCK = 16;

/** A key, and the IV that each chain of blocks starts from. */
export interface Cipher {
  key: CryptoKey;
  iv: Uint8Array;
}

export async function importKey(bytes: Uint8Array): Promise<CryptoKey> {
  if (bytes.length !== BLOCK) {
    throw new MpegError("decryption-failed", `the key must have 16 bytes, but has ${bytes.length}`);
  }
  const subtle = globalThis.crypto?.subtle;
  if (!subtle) throw new MpegError("decryption-failed", "decryption needs WebCrypto, which only secure pages have");
  return subtle.importKey("raw", concat([bytes]), "AES-CBC", false, ["encrypt", "decrypt"]);
}

/** RFC 8216 5.2: a number, big-endian in 16 bytes. */
export const ivOf = (value: bigint) =>
  Uint8Array.from({ length: BLOCK }, (_, at) => Number((value >> BigInt(120 - 8 * at)) & 255n));

/** Decrypts whole CBC blocks that have no padding. WebCrypto insists on padding, so a block of it is made and added. */
export async function decryptBlocks({ key, iv }: Cipher, blocks: Uint8Array): Promise<Uint8Array> {
  if (!blocks.length) return blocks;
  const name = "AES-CBC";
  const padding = await crypto.subtle.encrypt({ name, iv: concat([blocks.subarray(-BLOCK)]) }, key, new Uint8Array());
  const padded = concat([blocks, new Uint8Array(padding)]);
  return new Uint8Array(await crypto.subtle.decrypt({ name, iv: concat([iv]) }, key, padded));
}

/** Decrypts a segment of METHOD=AES-128 as it arrives (RFC 8216 4.3.2.4). */
export async function* decryptSegment(chunks: AsyncIterable<Uint8Array>, cipher: Cipher): AsyncGenerator<Uint8Array> {
  let { iv } = cipher;
  let held: Uint8Array = new Uint8Array();
  for await (const chunk of chunks) {
    const bytes = concat([held, chunk]);
    // The last block is kept back, as it may be the one with the padding.
    const size = Math.max(0, bytes.length - (bytes.length % BLOCK) - BLOCK);
    held = bytes.subarray(size);
    if (!size) continue;
    yield await decryptBlocks({ key: cipher.key, iv }, bytes.subarray(0, size));
    iv = bytes.subarray(size - BLOCK, size);
  }
  if (held.length < BLOCK) return;
  const last = await decryptBlocks({ key: cipher.key, iv }, held.subarray(0, BLOCK));
  const count = last[BLOCK - 1]!;
  // Some packagers pad nothing, and a segment that is cut short has lost its padding.
  const padded = count > 0 && count <= BLOCK && last.subarray(-count).every((byte) => byte === count);
  yield padded ? last.subarray(0, BLOCK - count) : last;
}
