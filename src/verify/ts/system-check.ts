import { byteTimeAt, SYSTEM_BUFFER_SIZE, SYSTEM_TRANSPORT_RATE, systemDrainRate } from "../../buffers/transport.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Findings, type Holder, type Meter, PidFindings } from "../findings.ts";
import { Arrivals, emptyRun } from "../model/arrivals.ts";
import { TransportBuffer } from "../model/transport-buffer.ts";
import { exceeds, intervalFigures } from "../time-base.ts";
import type { PcrClock, Timed } from "./pcr-clock.ts";

/** TR 101 290 1.3 and 1.5, in seconds. */
export const MAX_TABLE_INTERVAL = 0.5;
/** A table that stays away for so many seconds is reported without waiting for it. */
const LONG_ABSENCE = 5;

/** Flags for the tables that a packet completes. They are kept in a run's `header`, which tables have no use for. */
export const PAT = 1;
export const PMT = 2;

/** One program's system data: TBsys and Bsys (H.222.0 2.4.2.3), and how often its tables come. */
export class SystemCheck implements Timed, Holder {
  readonly arrivals = new Arrivals();
  /** Of the PMT. */
  readonly pid: number;
  readonly #findings: Findings;
  readonly #pat: { reportedAt: number };
  readonly #transport: TransportBuffer;
  readonly #meter: Meter;
  readonly #run = emptyRun();
  /** When Bsys was last filled, and to what level. */
  #filledAt = 0;
  #level = 0;
  /** By PAT and PMT: when it last came, or else since when it could have. */
  #lastSeen: number[] = [];
  /** By PAT and PMT: the offset of the packet that last completed it. */
  readonly #lastOffsets = [0, 0, 0];
  #epoch = -1;

  /** Every program times the PAT. They share `pat`, so that one gap is counted once. */
  constructor(findings: Findings, pmtPid: number, pat: { reportedAt: number }) {
    const own = new PidFindings(findings, pmtPid);
    this.#findings = findings;
    this.pid = pmtPid;
    this.#pat = pat;
    this.#transport = new TransportBuffer(own, "TBsys");
    this.#meter = own.meter("Bsys");
  }

  get held(): number {
    return this.arrivals.held;
  }

  /** Takes a packet of system data, with the tables that it completes. */
  add(offset: number, position: number, length: number, tables: number, payload: number): void {
    for (const table of [PAT, PMT]) if (tables & table) this.#lastOffsets[table] = offset;
    this.arrivals.add(offset, position, length, tables, payload);
  }

  cutOff(): void {
    this.arrivals.skip();
    while (this.arrivals.take(this.#run));
    this.#epoch = -1;
    this.#lastSeen = [];
  }

  proceed(now: number, epoch: number, offset: number): void {
    const run = this.#run;
    while (this.arrivals.take(run)) {
      if (Number.isNaN(run.start)) continue;
      this.#buffer();
      for (const table of [PAT, PMT]) if (run.header & table) this.#measure(table, run.end, run.offset);
    }
    if (epoch !== this.#epoch) {
      this.#epoch = epoch;
      this.#lastSeen = [now, now, now];
      this.#transport.reset();
      this.#level = 0;
    }
    for (const table of [PAT, PMT])
      if (exceeds(now - this.#lastSeen[table]!, LONG_ABSENCE)) this.#measure(table, now, offset);
  }

  finish(clock: PcrClock, offset: number): void {
    const { now, epoch } = clock;
    clock.settle(this);
    if (now === undefined) return;
    this.proceed(now, epoch, offset);
    for (const table of [PAT, PMT])
      this.#measure(table, now + clock.unclockedSince(this.#lastOffsets[table]!, offset), offset);
  }

  #buffer(): void {
    const run = this.#run;
    const transport = this.#transport;
    transport.enter(run, SYSTEM_TRANSPORT_RATE);
    const drainTime = byteTimeAt(systemDrainRate((8 * SECOND * run.length) / (run.end - run.start)));
    const start = transport.exitOf(run, run.length - run.payload);
    const end = transport.exitOf(run, run.length);
    const emptyAt = this.#filledAt + this.#level * drainTime;
    if (this.#level && emptyAt < start) this.#meter(emptyAt, 0, SYSTEM_BUFFER_SIZE, run.offset);
    const before = this.#level && Math.max(0, (emptyAt - start) / drainTime);
    this.#level = Math.max(0, before + run.payload - (end - start) / drainTime);
    this.#filledAt = end;
    this.#meter(end, this.#level, SYSTEM_BUFFER_SIZE, run.offset);
  }

  #measure(table: number, time: number, offset: number): void {
    const interval = time - (this.#lastSeen[table] ?? time);
    this.#lastSeen[table] = time;
    if (!exceeds(interval, MAX_TABLE_INTERVAL) || (table === PAT && offset <= this.#pat.reportedAt)) return;
    if (table === PAT) this.#pat.reportedAt = offset;
    const [code, pid] = table === PAT ? (["pat-interval", 0] as const) : (["pmt-interval", this.pid] as const);
    this.#findings.violation(code, pid, { offset, time }, intervalFigures(interval, MAX_TABLE_INTERVAL));
  }
}
