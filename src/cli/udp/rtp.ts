import { uint16 } from "../../bytes/bytes.ts";
import { PACKET_SIZE, SYNC_BYTE } from "../../syntax/packet.ts";

interface RtpPacket {
  sequence: number;
  /** The sender's SSRC. */
  source: number;
  payload: Uint8Array;
}

/** A missing packet is waited for until this many later ones have come. */
const MAX_WAITING = 32;
/** A packet further than this from the one that is due is from a sender that has restarted. */
const MAX_DISTANCE = 1024;

/** RFC 3550 5.1. Gives undefined for anything else, RTCP on the same port included. */
export function parseRtp(datagram: Uint8Array): RtpPacket | undefined {
  const [first = 0, second = 0] = datagram;
  if (first >> 6 !== 2 || (second >= 200 && second <= 204)) return;
  let start = 12 + 4 * (first & 15);
  if (first & 0x10) start += 4 + 4 * uint16(datagram, start + 2);
  const end = datagram.length - (first & 0x20 ? datagram.at(-1)! : 0);
  if (start > end) return;
  const source = (uint16(datagram, 8) << 16) | uint16(datagram, 10);
  return { sequence: uint16(datagram, 2), source, payload: datagram.subarray(start, end) };
}

/** Whether a datagram is whole transport packets behind an RTP header. */
export function carriesPacketsInRtp(datagram: Uint8Array): boolean {
  const payload = parseRtp(datagram)?.payload;
  return payload?.[0] === SYNC_BYTE && payload.length % PACKET_SIZE === 0;
}

/** Puts RTP payloads back in order, and drops repeats. */
export class RtpSequencer {
  readonly #emit: (payload: Uint8Array) => void;
  readonly #onLoss: (count: number) => void;
  readonly #waiting = new Map<number, Uint8Array>();
  #source: number | undefined;
  #due = 0;

  constructor(emit: (payload: Uint8Array) => void, onLoss: (count: number) => void) {
    this.#emit = emit;
    this.#onLoss = onLoss;
  }

  push({ sequence, source, payload }: RtpPacket): void {
    // Sequence numbers have 16 bits, so the distance is taken the short way round.
    const ahead = ((sequence - this.#due) << 16) >> 16;
    if (source !== this.#source || Math.abs(ahead) > MAX_DISTANCE) {
      this.flush();
      this.#source = source;
      this.#due = sequence;
    } else if (ahead < 0) return;
    this.#waiting.set(sequence, payload);
    this.#release(MAX_WAITING);
  }

  /** Stops waiting for missing packets. */
  flush(): void {
    this.#release(0);
  }

  #release(keep: number): void {
    for (
      let lost = 0;
      this.#waiting.size > keep || this.#waiting.has(this.#due);
      this.#due = (this.#due + 1) & 0xffff
    ) {
      const payload = this.#waiting.get(this.#due);
      if (!payload) {
        lost++;
        continue;
      }
      if (lost) this.#onLoss(lost);
      lost = 0;
      this.#waiting.delete(this.#due);
      this.#emit(payload);
    }
  }
}
