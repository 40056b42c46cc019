import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { sectionSize } from "../../syntax/section.ts";

/** Told where a section is in bytes that it must not keep. */
type OnSection = (bytes: Uint8Array, start: number, end: number) => void;

/** Joins the sections of one PID from its packets' payloads (H.222.0 2.4.4.2). */
export class SectionReader {
  readonly #pending = new ByteBuffer();
  readonly #found: OnSection;
  readonly #onTruncated: () => void;
  /** The last pointer field pointed just past its packet, as some muxers write, so a section opens the next. */
  #opensNext = false;

  constructor(found: OnSection, onTruncated: () => void) {
    this.#found = found;
    this.#onTruncated = onTruncated;
  }

  /** Takes the payload from `start` to `end`. */
  push(bytes: Uint8Array, start: number, end: number, unitStart: boolean): void {
    const pending = this.#pending;
    const pointed = unitStart ? start + 1 + bytes[start]! : this.#opensNext ? start : Infinity;
    const first = Math.min(end, pointed);
    this.#opensNext = pointed === end;
    if (pending.length) {
      pending.append(bytes.subarray(start + +unitStart, first));
      const held = pending.view();
      const whole = held.length > 2 && held.length >= sectionSize(held);
      if (whole || unitStart) pending.clear();
      if (whole) this.#found(held, 0, sectionSize(held));
      else if (unitStart) this.#onTruncated();
    }
    for (let at = first; at < end && bytes[at] !== 0xff; ) {
      const next = at + sectionSize(bytes, at);
      if (next > end) pending.append(bytes.subarray(at, end));
      else this.#found(bytes, at, next);
      at = next;
    }
  }

  /** A packet was lost. */
  reset(): void {
    this.#pending.clear();
    this.#opensNext = false;
  }
}
