import { concat, copy } from "../bytes/bytes.ts";
import { PACKET_SIZE, readPid, SYNC_BYTE } from "../syntax/packet.ts";

const NULL_PID = 0x1fff;

/**
 * Shows a demuxer where a connection was lost. Continuity counters alone would hide one loss in sixteen, and any
 * loss after which the server starts afresh, and the two halves would be joined into one damaged frame.
 * Bytes that are no 188-byte packets pass unchanged.
 */
export class LossMarker {
  readonly #pids = new Set<number>();
  /** The start of a packet whose end has not come. */
  #held: Uint8Array<ArrayBuffer> = new Uint8Array();
  /** The number of packets in a row up to the held one. */
  #run = 0;

  /** Gives the bytes so far, less a packet that is not whole yet. */
  pass(chunks: Uint8Array<ArrayBuffer>[]): Uint8Array<ArrayBuffer> {
    const bytes = !this.#held.length && chunks.length === 1 ? chunks[0]! : concat([this.#held, ...chunks]);
    let at = 0;
    while (at < bytes.length) {
      if (bytes[at] !== SYNC_BYTE) {
        this.#run = 0;
        at = bytes.indexOf(SYNC_BYTE, at);
        if (at < 0) at = bytes.length;
      } else if (at + PACKET_SIZE > bytes.length) break;
      else {
        if (++this.#run > 3) this.#pids.add(readPid(bytes, at + 1));
        at += PACKET_SIZE;
      }
    }
    this.#held = copy(bytes, at);
    return bytes.subarray(0, at);
  }

  /** What is held, at the end of the stream. */
  flush(): Uint8Array<ArrayBuffer> {
    return this.#held;
  }

  /** Drops the packet that was cut, and gives one with transport_error_indicator for each PID (H.222.0 2.4.3.3). */
  mark(): Uint8Array<ArrayBuffer> {
    this.#pids.delete(NULL_PID);
    const marks = [...this.#pids].map((pid) => {
      const packet = new Uint8Array(PACKET_SIZE).fill(0xff);
      // It has only an adaptation field, of stuffing, so a demuxer that ignores the flag takes nothing from it.
      packet.set([SYNC_BYTE, 0x80 | (pid >> 8), pid & 0xff, 0x20, PACKET_SIZE - 5, 0]);
      return packet;
    });
    const bytes = marks.length ? concat(marks) : this.#held;
    this.#held = new Uint8Array();
    this.#pids.clear();
    return bytes;
  }
}
