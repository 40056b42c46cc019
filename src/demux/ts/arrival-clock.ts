import type { OpaqueEvent, SectionEvent } from "../../core/events.ts";
import type { Emit } from "../../stream/stage.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";

type Carried = SectionEvent | OpaqueEvent;

/** After so many PCRs of other PIDs, or so many waiting sections, the PID that was followed is taken to have stopped. */
const PATIENCE = 256;

/** Says when sections came, by the PCRs of one PID, so that a muxer can keep their spacing. */
export class ArrivalClock {
  readonly #emit: Emit<Carried>;
  #last: { pid: number; base: number; offset: number } | undefined;
  #elapsed = 0;
  #otherReferences = 0;
  #waiting: [event: Carried, offset: number][] = [];

  constructor(emit: Emit<Carried>) {
    this.#emit = emit;
  }

  /** Takes the 90 kHz part of a PCR, and its packet's offset in the input. */
  reference(pid: number, base: number, flagged: boolean, offset: number): void {
    const last = this.#last;
    if (last && last.pid !== pid && ++this.#otherReferences < PATIENCE) return;
    const step = last?.pid === pid && !flagged ? unwrap(base - last.base, 0) : 0;
    if (step > 0 && step <= 2 * SECOND) {
      // H.222.0 2.4.2.2: between two PCRs, bytes arrive at a constant rate.
      const rate = step / Math.max(1, offset - last!.offset);
      for (const [event, at] of this.#waiting) event.arrival! += Math.round(rate * Math.max(0, at - last!.offset));
      this.#elapsed += step;
    }
    this.flush();
    this.#last = { pid, base, offset };
    this.#otherReferences = 0;
  }

  /** Emits the event with its `arrival`. Service information waits for the next PCR, to be timed exactly. */
  send(event: Carried, offset: number): void {
    if (this.#last) event.arrival = this.#elapsed;
    if (!this.#last || event.programNumber !== undefined) this.#emit(event);
    else if (this.#waiting.push([event, offset]) >= PATIENCE) this.flush();
  }

  flush(): void {
    for (const [event] of this.#waiting.splice(0)) this.#emit(event);
  }
}
