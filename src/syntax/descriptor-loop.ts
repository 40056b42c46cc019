import { BitWriter } from "../bytes/bit-writer.ts";
import { copy } from "../bytes/bytes.ts";
import type { Descriptor } from "../core/track.ts";

// Descriptor tags (H.222.0 Table 2-45).
export const REGISTRATION = 5;
export const LANGUAGE = 10;
export const METADATA = 38;

/** Cuts a loop of tags, lengths and bodies. A descriptor that runs past the end is left out, after `onTruncated`. */
export function parseDescriptorLoop(bytes: Uint8Array, onTruncated?: (tag: number) => void): Descriptor[] {
  const descriptors: Descriptor[] = [];
  for (let at = 0; at < bytes.length; ) {
    const tag = bytes[at]!;
    const end = at + 2 + (bytes[at + 1] ?? 0);
    if (end > bytes.length) onTruncated?.(tag);
    else descriptors.push({ tag, data: copy(bytes, at + 2, end) });
    at = end;
  }
  return descriptors;
}

/** The bytes of a descriptor loop. Throws a RangeError for a body of over 255 bytes. */
export function writeDescriptorLoop(descriptors: readonly Descriptor[]): Uint8Array<ArrayBuffer> {
  const writer = new BitWriter();
  for (const { tag, data } of descriptors) writer.bits(8, tag).bits(8, data.length).bytes(data);
  return writer.finish();
}

/** The body of the first descriptor with this tag and, if given, this extension tag as its first byte. */
export function findDescriptor(
  descriptors: readonly Descriptor[],
  tag: number,
  extensionTag?: number,
): Uint8Array | undefined {
  return descriptors.find((each) => each.tag === tag && (extensionTag ?? each.data[0]) === each.data[0])?.data;
}
