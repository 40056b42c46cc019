/** What kernel.wat exports; its comments describe the functions. */
export interface KernelExports {
  memory: { buffer: ArrayBuffer };
  gather(link: number, base: number, to: number): number;
  scan(at: number): number;
}

/** The kernel in TypeScript, for where WebAssembly is refused. */
export function createTwin(): KernelExports {
  const buffer = new ArrayBuffer(5 << 16);
  const bytes = new Uint8Array(buffer);
  const words = new Int32Array(buffer);
  return {
    memory: { buffer },
    gather(first, base, start) {
      let to = start;
      for (let link = first >> 2; link; link = words[link + 1]! >> 2) {
        const length = words[link]! >>> 24;
        const run = words[link + 2]!;
        for (let from = base + (words[link]! & 0xff_ffff), left = run >> 16; left; left--, from += run & 0xffff) {
          bytes.copyWithin(to, from, from + length);
          to += length;
        }
      }
      return to;
    },
    scan(start) {
      for (let index = start >> 2; ; index++) {
        // Of a start code's two zeros, one has an odd address; only words with such a zero are looked into.
        const word = words[index]!;
        if (word & 0xff00 && word & 0xff00_0000) continue;
        for (let at = Math.max(start, index * 4); at < index * 4 + 4; at++) {
          if (bytes[at + 2] === 1 && bytes[at + 1] === 0 && bytes[at] === 0) return at;
        }
      }
    },
  };
}
