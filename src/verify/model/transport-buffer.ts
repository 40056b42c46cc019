import { byteTimeAt, TRANSPORT_BUFFER_SIZE } from "../../buffers/transport.ts";
import type { Meter, PidFindings } from "../findings.ts";
import { exceeds, intervalFigures } from "../time-base.ts";
import type { Run } from "./arrivals.ts";

/** When so many bytes of a run have arrived. */
export const arrivalOf = (run: Run, bytes: number) => run.start + ((run.end - run.start) * bytes) / run.length;

/** TB: takes whole packets, and leaks at a fixed rate while it holds any byte (H.222.0 2.4.2.3). */
export class TransportBuffer {
  readonly #findings: PidFindings;
  readonly #meter: Meter;
  /** When it will be empty, and when it last was. */
  #emptyAt = -Infinity;
  #busySince = 0;
  /** When the latest run begins to leave, and at what pace. */
  #leavesAt = 0;
  #byteTime = 0;

  constructor(findings: PidFindings, name: "TB" | "TBsys") {
    this.#findings = findings;
    this.#meter = findings.meter(name);
  }

  enter(run: Run, rate: number): void {
    const { start, end, length, offset } = run;
    const byteTime = byteTimeAt(rate);
    const ranEmpty = this.#emptyAt < start + byteTime / 2;
    if (ranEmpty) this.#busySince = start;
    if (ranEmpty && this.#emptyAt > -Infinity) this.#meter(this.#emptyAt, 0, TRANSPORT_BUFFER_SIZE, offset);
    this.#byteTime = byteTime;
    this.#leavesAt = Math.max(this.#emptyAt, start);
    this.#emptyAt = this.exitOf(run, length);
    const level = (this.#emptyAt - end) / byteTime;
    this.#meter(end, level, TRANSPORT_BUFFER_SIZE, offset);
    const busy = (level < 0.5 ? Math.min(end, this.#leavesAt) : this.#emptyAt) - this.#busySince;
    if (exceeds(busy, 1)) this.#findings.violation("tb-not-emptied", { offset, time: end }, intervalFigures(busy, 1));
    if (level < 0.5 || exceeds(busy, 1)) this.#busySince = this.#emptyAt;
  }

  /** When so many bytes of the latest run have left. */
  exitOf(run: Run, bytes: number): number {
    return Math.max(this.#leavesAt + bytes * this.#byteTime, arrivalOf(run, bytes));
  }

  reset(): void {
    this.#emptyAt = -Infinity;
  }
}
