import { byteTimeAt } from "../../buffers/transport.ts";
import type { Delivery, Unit } from "./unit.ts";

/** The DTS and the initial delay are each rounded to a tick, so the schedule is known no closer than this. */
export const SCHEDULE_ROUNDING = 1.5;

/** When access units begin to enter the CPB (H.264 C.1.1, H.265 C.2.2). They must come in decoding order. */
export class HrdSchedule {
  #period: Delivery["period"];
  #finalArrival = -Infinity;

  /** The latest that the unit's first byte can be due, or undefined until a buffering period begins. */
  initialArrival({ start, end, dts, delivery }: Unit): number | undefined {
    if (!delivery) this.reset();
    const running = this.#period;
    const period = delivery?.period ?? running;
    if (!delivery || !period) return;
    const earliest = dts - period.delay - (delivery.period ? 0 : period.offset);
    const arrival = running && delivery.cbr ? this.#finalArrival : Math.max(this.#finalArrival, earliest);
    this.#period = period;
    this.#finalArrival = arrival + (end - start) * byteTimeAt(delivery.bitRate);
    return arrival + SCHEDULE_ROUNDING;
  }

  /** An access unit is missing. */
  reset(): void {
    this.#period = undefined;
    this.#finalArrival = -Infinity;
  }
}
