import { kernel } from "../../bytes/kernel.ts";
import type { PayloadQueue, Piece } from "./payload-queue.ts";

/** No position. */
export const NONE = -1;

/** Finds the units of a video stream (NAL units, or whatever follows a start code) in the queue's payloads. */
export class UnitFinder {
  /** The latest unit: where it starts, with its start code and any zeros that belong to that. */
  start = NONE;
  /** Where its first byte after the start code is. */
  body = NONE;
  /** It has not been handed to the parser yet. Its end shows only when the next unit starts. */
  unread = false;
  readonly #queue: PayloadQueue;
  /** In NAL streams, a zero before a start code belongs to it. */
  readonly #zeroBytes: boolean;
  readonly #read: (end: number) => void;
  /** The stream's last two bytes, for start codes that span packets. */
  #tail = 0xffff;

  /** `read` is given the end of the latest unit, if that is still unread when the next one starts. */
  constructor(queue: PayloadQueue, zeroBytes: boolean, read: (end: number) => void) {
    this.#queue = queue;
    this.#zeroBytes = zeroBytes;
    this.#read = read;
  }

  /** Takes the payload that has just joined the queue. */
  scan(piece: Piece): void {
    const { data, start } = piece;
    const tail = this.#tail;
    if (!tail && data[0] === 1) this.#begin(piece, start - 2);
    else if (!(tail & 0xff) && data[0] === 0 && data[1] === 1) this.#begin(piece, start - 1);
    for (let at = kernel().findStartCode(data, 0); at >= 0; at = kernel().findStartCode(data, at + 3))
      this.#begin(piece, start + at);
    this.#tail = ((data.length > 1 ? data[data.length - 2]! : tail & 0xff) << 8) | data[data.length - 1]!;
  }

  /** The next payload does not continue the bytes so far. */
  reset(): void {
    this.unread = false;
    this.#tail = 0xffff;
  }

  #begin({ data, start }: Piece, startCode: number): void {
    let from = startCode;
    // Zeros that open a packet stay with the unit that follows them.
    while (from > start && !data[from - 1 - start]) from--;
    if (from !== start || from === startCode) {
      const zeroByte = this.#zeroBytes && startCode > this.body && this.#queue.byteAt(startCode - 1) === 0;
      from = startCode - +zeroByte;
    }
    if (this.unread) this.#read(from);
    this.start = Math.max(from, this.#queue.pieces[0]!.start);
    this.body = startCode + 3;
    this.unread = true;
  }
}
