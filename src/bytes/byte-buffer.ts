/** A buffer larger than this is let go when cleared, so that one huge packet does not stay in memory. */
const KEPT_BYTES = 1 << 19;

/** Bytes that grow at the end in amortised linear time. */
export class ByteBuffer {
  length = 0;
  #bytes = new Uint8Array(0);

  append(part: Uint8Array): void {
    const length = this.length + part.length;
    if (length > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(length, this.#bytes.length * 2));
      larger.set(this.view());
      this.#bytes = larger;
    }
    this.#bytes.set(part, this.length);
    this.length = length;
  }

  /** Valid until the next change. */
  view(): Uint8Array<ArrayBuffer> {
    return this.#bytes.subarray(0, this.length);
  }

  clear(): void {
    this.length = 0;
    if (this.#bytes.length > KEPT_BYTES) this.#bytes = new Uint8Array(0);
  }
}
