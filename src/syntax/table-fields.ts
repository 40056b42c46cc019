import { BitReader } from "../bytes/bit-reader.ts";
import type { BitWriter } from "../bytes/bit-writer.ts";
import { latin1 } from "../bytes/bytes.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";

/** Reads the kinds of field that the tables of DVB and ATSC share. */
export class TableReader extends BitReader {
  readonly #onTruncated: (() => void) | undefined;

  /** `onTruncated` is told when an entry or a descriptor is left out. */
  constructor(bytes: Uint8Array, onTruncated?: () => void) {
    super(bytes);
    this.#onTruncated = onTruncated;
  }

  /** A number that follows so many reserved bits. */
  after(reservedBits: number, bits: number): number {
    this.skip(reservedBits);
    return this.bits(bits);
  }

  /** A language or country code, without control characters. */
  code(): string {
    return latin1(this.bytes(3)).replace(/\p{Cc}/gu, "");
  }

  /** The bytes that follow a length byte. */
  field(): Uint8Array {
    return this.bytes(this.bits(8));
  }

  /** A descriptor loop that follows its length. */
  descriptors(reservedBits = 0, lengthBits = 12): Descriptor[] {
    return parseDescriptorLoop(this.bytes(this.after(reservedBits, lengthBits)), this.#onTruncated);
  }

  /** Reads `count` entries, or else as many as the bytes hold. */
  entries<Entry>(read: () => Entry, count?: number): Entry[] {
    const entries: Entry[] = [];
    while (!this.overrun && (count === undefined ? this.remaining > 0 : entries.length < count)) {
      const entry = read();
      if (!this.overrun) entries.push(entry);
    }
    if (this.overrun) this.#onTruncated?.();
    return entries;
  }
}

/** A descriptor loop, after its length. */
export function writeDescriptors(writer: BitWriter, descriptors: readonly Descriptor[], lengthBits = 12): BitWriter {
  const loop = writeDescriptorLoop(descriptors);
  return writer.bits(lengthBits, loop.length).bytes(loop);
}

/** Bytes, after a length byte. */
export function writeField(writer: BitWriter, bytes: Uint8Array): BitWriter {
  return writer.bits(8, bytes.length).bytes(bytes);
}
