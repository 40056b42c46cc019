import { concat, latin1Bytes } from "./bytes.ts";
import { createTwin, type KernelExports } from "./kernel-twin.ts";
import { KERNEL_WASM } from "./kernel-wasm.ts";

/** The most packet bytes that the kernel takes at once. */
export const WINDOW_BYTES = 66_560;

// Memory: links from address 12, then staged input, then a copy of packets from elsewhere, then the work area.
const STAGE = 4352;
const WINDOW = STAGE + WINDOW_BYTES;
const WORK = WINDOW + WINDOW_BYTES + 256;
const WORK_BYTES = 189_000;

/** Gathers payloads and finds start codes. It is scratch shared by all streams: nothing in it outlives a `push`. */
export class Kernel {
  readonly #exports: KernelExports;
  readonly #buffer: ArrayBuffer;
  readonly #bytes: Uint8Array;
  readonly #words: Int32Array;
  #window: Uint8Array | undefined;
  #base = 0;
  #links = 0;
  /** The array whose bytes the work area also holds. */
  #resident: Uint8Array | undefined;
  #residentAt = 0;
  #gathered: Uint8Array | undefined;

  constructor(exports: KernelExports) {
    this.#exports = exports;
    this.#buffer = exports.memory.buffer;
    this.#bytes = new Uint8Array(this.#buffer);
    this.#words = new Int32Array(this.#buffer);
  }

  /** Joins input where `gather` needs no copy of it. The view is valid until the next call. */
  stage(head: Uint8Array, rest: Uint8Array): Uint8Array {
    this.#bytes.set(head, STAGE);
    this.#bytes.set(rest, STAGE + head.length);
    return new Uint8Array(this.#buffer, STAGE, head.length + rest.length);
  }

  /** Adds a run of the current window's payloads to the list that ends in `last` (0 for a new list). Gives its link. */
  link(last: number, start: number, length: number, count: number, stride: number): number {
    this.#links += 12;
    const link = this.#links;
    this.#words[link >> 2] = start | (length << 24);
    this.#words[(link >> 2) + 1] = 0;
    this.#words[(link >> 2) + 2] = (count << 16) | stride;
    this.#words[(last >> 2) + 1] = link;
    return link;
  }

  /** `head`, then a list's payloads. The array is valid until the kernel's next use. */
  gather(window: Uint8Array, first: number, head?: Uint8Array): Uint8Array {
    if (first && this.#window !== window) {
      const staged = window.buffer === this.#buffer;
      if (!staged) this.#bytes.set(window, WINDOW);
      this.#base = staged ? window.byteOffset : WINDOW;
      this.#window = window;
    }
    this.#resident = undefined;
    if (head && head.length > WORK_BYTES - WINDOW_BYTES) return concat([head, this.gather(window, first)]);
    if (head) this.#bytes.set(head, WORK);
    const start = WORK + (head?.length ?? 0);
    this.#gathered = new Uint8Array(
      this.#buffer,
      WORK,
      (first ? this.#exports.gather(first, this.#base, start) : start) - WORK,
    );
    return this.#gathered;
  }

  /** Part of what `gather` gave, as an array to keep. */
  keep(gathered: Uint8Array, start: number, end: number): Uint8Array {
    if (gathered !== this.#gathered) return gathered.subarray(start, end);
    this.#residentAt = WORK + start;
    this.#resident = new Uint8Array(new Uint8Array(this.#buffer, WORK + start, end - start));
    return this.#resident;
  }

  /** Forgets the window, its lists and the last `keep`, before anyone else can change their bytes. */
  release(): void {
    this.#window = this.#resident = undefined;
    this.#links = 0;
  }

  /** Calls `found`, which must not use the kernel, with the index of each 00 00 01. */
  findStartCodes(data: Uint8Array, found: (index: number) => void): void {
    // What has just been kept is scanned where it was gathered.
    const resident = data === this.#resident;
    this.#resident = undefined;
    if (resident) {
      this.#scan(this.#residentAt, data.length, 0, found);
      return;
    }
    for (let start = 0; start < data.length; start += WORK_BYTES - 2) {
      const part = data.length > WORK_BYTES ? data.subarray(start, start + WORK_BYTES) : data;
      this.#bytes.set(part, WORK);
      this.#scan(WORK, part.length, start, found);
      if (part === data) return;
    }
  }

  #scan(start: number, length: number, base: number, found: (index: number) => void): void {
    const end = start + length;
    this.#bytes[end] = this.#bytes[end + 1] = 0;
    this.#bytes[end + 2] = 1;
    for (let at = this.#exports.scan(start); at < end; at = this.#exports.scan(at + 3)) found(base + at - start);
  }
}

/** The SIMD kernel. Throws where WebAssembly is missing or refused. */
export function createWasm(): KernelExports {
  const module = new WebAssembly.Module(latin1Bytes(atob(KERNEL_WASM)));
  return new WebAssembly.Instance(module).exports as unknown as KernelExports;
}

let shared: Kernel | undefined;

/** The one kernel, loaded at first use. */
export function kernel(): Kernel {
  try {
    shared ??= new Kernel(createWasm());
  } catch {
    shared = new Kernel(createTwin());
  }
  return shared;
}
