const SLAB_BYTES = 32_768;

/** Cuts small arrays from larger buffers, as making a buffer costs as much as reading 20 packets. None is used twice. */
export class Slab {
  #bytes = new Uint8Array(0);
  #used = 0;

  /** A copy of `part`, then `room` zeros. */
  copy(part: Uint8Array, room = 0): Uint8Array<ArrayBuffer> {
    const length = part.length + room;
    if (!room && length > SLAB_BYTES / 4) return new Uint8Array(part);
    if (this.#used + length > this.#bytes.length) {
      this.#bytes = new Uint8Array(SLAB_BYTES);
      this.#used = 0;
    }
    this.#bytes.set(part, this.#used);
    this.#used += length;
    return this.#bytes.subarray(this.#used - length, this.#used);
  }
}
