import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { kernel } from "../../bytes/kernel.ts";

/** The packet payloads of one PES packet. They stay in the window, as a list in the kernel, until they are needed. */
export class PayloadList {
  size = 0;
  readonly #kernel = kernel();
  /** The bytes from earlier windows. */
  readonly #earlier = new ByteBuffer();
  /** The kernel's links, or 0 while the list is empty. */
  #first = 0;
  #last = 0;

  /** Adds `count` payloads of `length` bytes, the first at `start` in the window and the others `stride` apart. */
  add(start: number, length: number, count: number, stride: number): void {
    this.#last = this.#kernel.link(this.#last, start, length, count, stride);
    this.#first ||= this.#last;
    this.size += count * length;
  }

  /** Saves the payloads that are in the window, which is about to go. */
  spill(window: Uint8Array): void {
    const size = this.size - this.#earlier.length;
    if (size) this.#earlier.append(this.#kernel.gather(window, this.#first, size).subarray(0, size));
    this.#first = this.#last = 0;
  }

  /** Empties the list. Gives an array that starts with its bytes, and is valid until the kernel's next use. */
  take(window: Uint8Array): Uint8Array {
    const earlier = this.#earlier;
    const head = earlier.length ? earlier.view() : undefined;
    const bytes = this.#kernel.gather(window, this.#first, this.size - earlier.length, head);
    earlier.clear();
    this.#first = this.#last = this.size = 0;
    return bytes;
  }
}
