import type { StreamBuffers } from "../../buffers/transport.ts";
import type { PidFindings } from "../findings.ts";
import { Arrivals, emptyRun } from "./arrivals.ts";
import { arrivalOf, TransportBuffer } from "./transport-buffer.ts";
import type { Unit } from "./unit.ts";

/** What a waiting unit counts as against the memory limit. */
const UNIT_COST = 128;

/** The bytes of one run that belong to one access unit, as they leave TB. */
export interface Segment {
  unit: Unit;
  buffers: StreamBuffers;
  offset: number;
  /** Of the first payload byte, among those of the stream. */
  position: number;
  header: number;
  payload: number;
  /** When the first payload byte entered the decoder. */
  arrival: number;
  /** When the header begins to leave TB, when the payload does, and when it has left. */
  headerStart: number;
  start: number;
  end: number;
}

/** Leads one stream's runs through TB, and cuts them where its access units end. A program stream has no TB. */
export class StreamPath {
  readonly arrivals = new Arrivals();
  /** Valid after `next` has given true. */
  readonly segment = {} as Segment;
  /** Set when bytes of an access unit had to be passed over. */
  skipped = false;
  readonly #transport: TransportBuffer | undefined;
  readonly #run = emptyRun();
  /** How much of the run is used, or -1 until it has entered TB. */
  #used = 0;
  #position = 0;
  #units: Unit[] = [];
  #firstUnit = 0;
  /** No further unit starts before this position. */
  #framed = 0;
  #transportRate = 0;
  #epoch = 0;

  constructor(findings: PidFindings, transported: boolean) {
    if (transported) this.#transport = new TransportBuffer(findings, "TB");
  }

  get held(): number {
    return this.arrivals.held + (this.#units.length - this.#firstUnit) * UNIT_COST;
  }

  /** When the first bytes that still wait arrived, if they are timed. */
  get waitingSince(): number | undefined {
    return this.#used < this.#run.length ? this.#run.start : this.arrivals.next;
  }

  addUnit(unit: Unit): void {
    this.#units.push(unit);
    this.#framed = unit.end;
  }

  /** The payload up to this position belongs to no further unit. */
  settle(position: number): void {
    this.#framed = position + 0.5;
  }

  reset(): void {
    this.#transport?.reset();
  }

  /** Fills `segment`, unless more must be known first. */
  next(): boolean {
    const run = this.#run;
    for (;;) {
      if (this.#used === run.length) {
        if (!this.arrivals.take(run)) return false;
        this.#used = -1;
      }
      const carries = run.header + run.payload > 0;
      if (carries && this.#position >= this.#framed) return false;
      const unit = this.#currentUnit();
      const timed = !Number.isNaN(run.start);
      if (this.#used < 0) this.#enter(timed, carries ? unit : undefined);

      const position = this.#position;
      const inside = !!unit && unit.start <= position;
      const from = Math.max(this.#used, run.length - run.payload);
      const header = from - this.#used;
      const payload = Math.min(run.length - from, (!unit ? Infinity : inside ? unit.end : unit.start) - position);
      this.#used = from + payload;
      this.#position += payload;
      if (!carries || !inside) continue;
      if (!timed || !unit.buffers || unit.epoch !== run.epoch) {
        this.skipped = true;
        continue;
      }
      const { segment } = this;
      segment.unit = unit;
      segment.buffers = unit.buffers;
      segment.offset = run.offset;
      segment.position = position;
      segment.header = header;
      segment.payload = payload;
      segment.arrival = arrivalOf(run, from + 1);
      segment.headerStart = this.#exitOf(from - header);
      segment.start = this.#exitOf(from);
      segment.end = this.#exitOf(from + payload);
      return true;
    }
  }

  #enter(timed: boolean, unit: Unit | undefined): void {
    const run = this.#run;
    this.#used = run.length - run.payload - run.header;
    if (unit) this.#transportRate = unit.buffers?.transportRate ?? 0;
    if (!timed || run.epoch !== this.#epoch) this.reset();
    this.#epoch = run.epoch;
    if (timed && this.#transportRate) this.#transport?.enter(run, this.#transportRate);
  }

  #exitOf(bytes: number): number {
    return this.#transport && this.#transportRate
      ? this.#transport.exitOf(this.#run, bytes)
      : arrivalOf(this.#run, bytes);
  }

  /** The first unit that ends after the position. */
  #currentUnit(): Unit | undefined {
    const units = this.#units;
    while (this.#firstUnit < units.length && units[this.#firstUnit]!.end <= this.#position) this.#firstUnit++;
    if (this.#firstUnit > 64 && this.#firstUnit > units.length / 2) {
      this.#units = units.slice(this.#firstUnit);
      this.#firstUnit = 0;
    }
    return this.#units[this.#firstUnit];
  }
}
