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
