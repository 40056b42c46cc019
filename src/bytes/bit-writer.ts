/** Writes big-endian bit fields. For headers and tables, not for payloads. */
export class BitWriter {
  readonly #bytes: number[] = [];
  #free = 0;

  /** Throws a RangeError if the value does not fit. */
  bits(count: number, value: number | bigint): this {
    if (!(value >= 0 && value < 2 ** count) || (typeof value === "number" && value % 1)) {
      throw new RangeError(`${value} does not fit in a field of ${count} bits`);
    }
    for (let left = count; left > 0; ) {
      if (!this.#free) {
        this.#bytes.push(0);
        this.#free = 8;
      }
      const taken = Math.min(left, this.#free);
      left -= taken;
      this.#free -= taken;
      const high = typeof value === "number" ? value / 2 ** left : Number((value >> BigInt(left)) & 255n);
      this.#bytes[this.#bytes.length - 1]! |= (high & ((1 << taken) - 1)) << this.#free;
    }
    return this;
  }

  flag(value: unknown): this {
    return this.bits(1, value ? 1 : 0);
  }

  /** Reserved and marker bits. */
  ones(count: number): this {
    return this.bits(count, 2 ** count - 1);
  }

  bytes(bytes: Iterable<number>): this {
    for (const byte of bytes) this.bits(8, byte);
    return this;
  }

  /** What was written, padded with zeros to a whole byte. */
  finish(): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#bytes);
  }
}
