/** Buffers that are used again. A new one costs more than filling it does, as the system has to map and zero its pages. */
export class BufferPool {
  readonly #free: ArrayBuffer[] = [];

  /** So many bytes at the start of a buffer. They may hold anything. */
  take(size: number): Uint8Array<ArrayBuffer> {
    const buffer = this.#free.pop();
    // A buffer that is too small is replaced by one with room to spare.
    if (buffer) return new Uint8Array(buffer.byteLength >= size ? buffer : new ArrayBuffer(2 * size), 0, size);
    return new Uint8Array(size);
  }

  /** Nobody may use any part of the buffer of `bytes` after this. */
  give(bytes: Uint8Array): void {
    this.#free.push(bytes.buffer as ArrayBuffer);
  }
}
