import { concat } from "../../bytes/bytes.ts";
import { PACKET_SIZE, readPid } from "../../syntax/packet.ts";
import { readPcrBase } from "../../syntax/timestamp.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";

/** Seven packets are the most that fit in an Ethernet frame. */
const DATAGRAM_BYTES = 7 * PACKET_SIZE;

/** A datagram, and when it is due, in seconds from the first. */
export interface Datagram {
  data: Uint8Array;
  time: number;
}

/** Cuts the output of `tsMux` into datagrams, and spreads those between two PCRs evenly over that time. */
export class Pacer {
  /** The bytes that have not been sent, and how many of them lie before the last PCR. */
  #held: Uint8Array[] = [];
  #heldBytes = 0;
  #timedBytes = 0;
  /** The last PCR of the program that sets the pace, and its time. */
  #last: { pid: number; pcr: number } | undefined;
  #time = 0;
  #secondsPerByte = 0;
  /** How many PCRs each other PID has had since then. */
  readonly #others = new Map<number, number>();

  /** Takes whole packets, and gives the datagrams whose time is now known. */
  *push(packets: Uint8Array): Generator<Datagram> {
    let from = 0;
    for (let at = 0; at < packets.length; at += PACKET_SIZE) {
      const flags = packets[at + 3]! & 0x20 && packets[at + 4] ? packets[at + 5]! : 0;
      const pid = readPid(packets, at + 1);
      if (!(flags & 0x10) || !this.#setsPace(pid)) continue;
      this.#hold(packets.subarray(from, at));
      from = at;
      const last = this.#last;
      const pcr = readPcrBase(packets, at + 6);
      // Across a discontinuity the clocks cannot be compared, and the last rate goes on.
      if (last?.pid === pid && !(flags & 0x80)) {
        const seconds = Math.max(0, unwrap(pcr, last.pcr) - last.pcr) / SECOND;
        this.#secondsPerByte = seconds / (this.#heldBytes - this.#timedBytes);
      }
      this.#last = { pid, pcr };
      yield* this.#release(this.#heldBytes - (this.#heldBytes % DATAGRAM_BYTES));
    }
    this.#hold(packets.subarray(from));
  }

  /** The rest, at the last rate. */
  flush(): Generator<Datagram> {
    return this.#release(this.#heldBytes);
  }

  /** The first program does, until its PCRs stop while another's go on. */
  #setsPace(pid: number): boolean {
    const count = (this.#others.get(pid) ?? 0) + 1;
    this.#others.set(pid, count);
    if (this.#last && this.#last.pid !== pid && count < 4) return false;
    this.#others.clear();
    return true;
  }

  #hold(bytes: Uint8Array): void {
    this.#held.push(bytes);
    this.#heldBytes += bytes.length;
  }

  *#release(size: number): Generator<Datagram> {
    const bytes = concat(this.#held);
    const timeAt = (offset: number) => this.#time + Math.max(0, offset - this.#timedBytes) * this.#secondsPerByte;
    for (let at = 0; at < size; at += DATAGRAM_BYTES) {
      const end = Math.min(size, at + DATAGRAM_BYTES);
      yield { data: bytes.subarray(at, end), time: timeAt(end) };
    }
    this.#time = timeAt(bytes.length);
    this.#held = [bytes.subarray(size)];
    this.#heldBytes = this.#timedBytes = bytes.length - size;
  }
}
