import { PACKET_SIZE } from "../../syntax/packet.ts";

/** How a packet follows the one before it on its PID. */
export const IN_ORDER = 0;
export const DUPLICATE = 1;
export const FROZEN = 2;
export const GAP = 3;

/** The continuity counter of one PID (H.222.0 2.4.3.3). Only packets with a payload count. */
export class Continuity {
  /** The last counter, or -1 where any may follow. */
  counter = -1;
  /** Where the last packet is in the window, or -1 once it is saved. */
  lastAt = -1;
  /** The counter repeats on packets that differ. */
  frozen = false;
  readonly #saved = new Uint8Array(PACKET_SIZE);
  /** The counter of the last packet with no payload, while such packets have counted on from `counter`; else -1. */
  #emptyCounter = -1;
  /** Whether packets with no payload count, which they must not; absent until one has shown it. */
  #emptiesCount: boolean | undefined;

  /** Takes a packet with no payload. */
  pass(counter: number): void {
    const last = this.#emptyCounter < 0 ? this.counter : this.#emptyCounter;
    if (counter === last) this.#emptiesCount ??= false;
    this.#emptyCounter = counter === ((last + 1) & 15) ? counter : -1;
  }

  /**
   * Takes the counter of a packet with a payload, ahead of `next`, and excuses it if it counts on from packets with
   * none. A loss just before such a packet looks the same, so a muxer that has once kept the rule is not excused.
   * Gives true the first time.
   */
  countsEmpties(counter: number): boolean {
    const empty = this.#emptyCounter;
    this.#emptyCounter = -1;
    if (empty < 0 || this.counter < 0 || this.#emptiesCount === false || counter !== ((empty + 1) & 15)) return false;
    const first = !this.#emptiesCount;
    this.counter = empty;
    this.#emptiesCount = true;
    return first;
  }

  /** Takes the packet at `at`, whose payload starts at `start`. */
  next(window: Uint8Array, at: number, start: number): number {
    const counter = window[at + 3]! & 15;
    const step = this.counter < 0 ? 1 : (counter - this.counter) & 15;
    const duplicate = !step && this.#repeats(window, at, start);
    this.counter = counter;
    this.lastAt = at;
    if (duplicate) return DUPLICATE;
    this.frozen = !step;
    return step === 1 ? IN_ORDER : step ? GAP : FROZEN;
  }

  /** The window is about to go. */
  save(window: Uint8Array): void {
    if (this.lastAt >= 0) this.#saved.set(window.subarray(this.lastAt, this.lastAt + PACKET_SIZE));
    this.lastAt = -1;
  }

  #repeats(window: Uint8Array, at: number, start: number): boolean {
    const last = this.lastAt < 0 ? this.#saved : window;
    const shift = Math.max(0, this.lastAt) - at;
    let uniform = true;
    for (let i = start; i < at + PACKET_SIZE; i++) {
      if (window[i] !== last[i + shift]) return false;
      uniform &&= window[i] === window[start];
    }
    // Under a frozen counter, a run of one byte value is padding or silence that really goes on.
    const sameStart = window[at + 3] === last[at + shift + 3] && window[at + 4] === last[at + shift + 4];
    return sameStart && !(uniform && this.frozen);
  }
}
