import type { BitReader } from "../bytes/bit-reader.ts";
import type { BitWriter } from "../bytes/bit-writer.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";

/** A descriptor loop, after a length of so many bits. */
export function readDescriptors(reader: BitReader, lengthBits = 12): Descriptor[] {
  return parseDescriptorLoop(reader.bytes(reader.bits(lengthBits)));
}

export function writeDescriptors(writer: BitWriter, descriptors: readonly Descriptor[], lengthBits = 12): BitWriter {
  const loop = writeDescriptorLoop(descriptors);
  return writer.bits(lengthBits, loop.length).bytes(loop);
}

/** Bytes after a length byte. */
export function readField(reader: BitReader): Uint8Array {
  return reader.bytes(reader.bits(8));
}

export function writeField(writer: BitWriter, bytes: Uint8Array): BitWriter {
  return writer.bits(8, bytes.length).bytes(bytes);
}

/** Reads entries until the bytes or the count run out. A truncated entry is left out. */
export function readEntries<Entry>(reader: BitReader, read: () => Entry, count = Infinity): Entry[] {
  const entries: Entry[] = [];
  while (entries.length < count && reader.remaining > 0 && !reader.overrun) {
    const entry = read();
    if (!reader.overrun) entries.push(entry);
  }
  return entries;
}

/** A field that follows so many reserved bits. */
export function readAfter(reader: BitReader, reservedBits: number, bits: number): number {
  reader.skip(reservedBits);
  return reader.bits(bits);
}
