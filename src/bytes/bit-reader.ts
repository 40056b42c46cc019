/** Reads big-endian bit fields. Past the end it gives zeros and sets `overrun`; it never throws. */
export class BitReader {
  overrun = false;
  readonly #bytes: Uint8Array;
  readonly #end: number;
  readonly #escaped: boolean;
  #at: number;
  #byte = 0;
  #unread = 0;
  #zeros = 0;

  /** With `escaped`, the emulation prevention bytes of a NAL unit are passed over. */
  constructor(bytes: Uint8Array, start = 0, end = bytes.length, escaped = false) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = Math.min(end, bytes.length);
    this.#escaped = escaped;
  }

  /** In bits from the start of the array. */
  get position(): number {
    return this.#at * 8 - this.#unread;
  }

  /** In bits. */
  get remaining(): number {
    return this.#end * 8 - this.position;
  }

  /** A second reader at the same place, which must be a byte boundary. */
  fork(): BitReader {
    const reader = new BitReader(this.#bytes, this.#at, this.#end, this.#escaped);
    reader.#zeros = this.#zeros;
    return reader;
  }

  /** Up to 53 bits. */
  bits(count: number): number {
    if (count <= this.#unread && count >= 0) {
      this.#unread -= count;
      return (this.#byte >> this.#unread) & ((1 << count) - 1);
    }
    let value = 0;
    for (let wanted = count; wanted > 0; ) {
      if (!this.#unread && !this.#load()) return 0;
      const taken = Math.min(wanted, this.#unread);
      this.#unread -= taken;
      wanted -= taken;
      value = value * (1 << taken) + ((this.#byte >> this.#unread) & ((1 << taken) - 1));
    }
    return value;
  }

  flag(): boolean {
    return (this.#unread > 0 || this.#load()) && ((this.#byte >> --this.#unread) & 1) === 1;
  }

  skip(count: number): void {
    this.bits(count);
  }

  /** Skips to the next byte boundary. */
  align(): void {
    this.#unread = 0;
  }

  /** A multiple of 8 bits. */
  bigint(count: number): bigint {
    let value = 0n;
    for (let read = 0; read < count; read += 8) value = (value << 8n) | BigInt(this.bits(8));
    return value;
  }

  /** A copy of the next bytes, which need not be aligned. A fraction of a byte at the end is padded with zeros. */
  bytes(count: number): Uint8Array<ArrayBuffer> {
    if (count * 8 > this.remaining) this.overrun = true;
    return new Uint8Array(this.overrun ? 0 : Math.ceil(count)).map((_, i) => {
      const taken = Math.min(8, (count - i) * 8);
      return this.bits(taken) << (8 - taken);
    });
  }

  /** An unsigned Exp-Golomb number. One above `max` counts as an overrun and reads as zero. */
  unsigned(max?: number): number {
    let zeros = 0;
    while (zeros < 32 && !this.flag()) zeros++;
    if (!zeros) return 0;
    const value = ~(-1 << zeros) + this.bits(zeros);
    if (zeros < 32 && !(value > max!)) return value;
    this.overrun = true;
    return 0;
  }

  /** A signed Exp-Golomb number. */
  signed(): number {
    const code = this.unsigned();
    return code % 2 ? (code + 1) / 2 : 0 - code / 2;
  }

  #load(): boolean {
    if (this.#escaped && this.#zeros > 1 && this.#bytes[this.#at] === 3) {
      this.#at++;
      this.#zeros = 0;
    }
    if (this.#at >= this.#end) {
      this.overrun = true;
      return false;
    }
    this.#byte = this.#bytes[this.#at++]!;
    this.#zeros = this.#byte ? 0 : this.#zeros + 1;
    this.#unread = 8;
    return true;
  }
}
