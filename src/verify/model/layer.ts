import { byteTimeAt, STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import { SECOND } from "../../time/ticks.ts";
import type { PidFindings } from "../findings.ts";
import { exceeds } from "../time-base.ts";
import { DecoderBuffer } from "./decoder-buffer.ts";
import { type HrdSchedule, SCHEDULE_ROUNDING } from "./hrd-schedule.ts";
import { StreamPath } from "./stream-path.ts";
import type { Unit } from "./unit.ts";

/** What the layers of one decoder share. */
export interface SharedBuffers {
  /** EB or B. */
  readonly main: DecoderBuffer;
  readonly schedule: HrdSchedule;
}

/** Moves one stream's segments into the buffer that its decoder empties: video through MB, all else directly. */
export class Layer {
  readonly path: StreamPath;
  /** The path's segment has bytes left to move. */
  loaded = false;
  readonly #findings: PidFindings;
  readonly #shared: SharedBuffers;
  readonly #lane: number;
  readonly #multiplex: DecoderBuffer | undefined;
  #moved = 0;
  /** Nothing leaves MB before this time. */
  #freeAt = -Infinity;
  /** PES header bytes in MB, which go when the payload behind them moves. */
  #headerBytes = 0;
  #unit: Unit | undefined;
  #removal = 0;
  /** When the unit's first byte is due under the HRD's schedule, and how far behind that any byte has been. */
  #due: number | undefined;
  #behind = 0;

  constructor(findings: PidFindings, shared: SharedBuffers, lane: number, transported: boolean, video: boolean) {
    this.path = new StreamPath(findings, transported);
    this.#findings = findings;
    this.#shared = shared;
    this.#lane = lane;
    if (transported && video) this.#multiplex = new DecoderBuffer(findings.meter("MB"));
  }

  get held(): number {
    return this.path.held + (this.#multiplex?.held ?? 0);
  }

  /** Layers take turns in this order: by when their bytes can move or, under the HRD's schedule, are decoded. */
  get turn(): number {
    const { unit, start } = this.path.segment;
    return unit.delivery ? unit.dts : Math.max(this.#freeAt, start);
  }

  load(): boolean {
    this.loaded ||= this.path.next();
    return this.loaded;
  }

  reset(): void {
    this.#multiplex?.reset();
    this.#freeAt = -Infinity;
    this.#headerBytes = 0;
    this.#unit = undefined;
  }

  /** Moves as much of the segment as can move at once. */
  step(): void {
    const { segment } = this.path;
    const { unit, buffers, header, payload, headerStart, end, offset } = segment;
    if (unit !== this.#unit) this.#beginUnit();
    let complete = end;
    if (this.#multiplex) {
      if (payload) this.#transfer(this.#multiplex);
      if (this.#moved < payload) return;
      if (!payload) this.#headerBytes += header;
      this.#multiplex.enter(headerStart, end, header + payload, buffers.multiplex!.size, offset);
      complete = this.#freeAt;
    } else this.#store(headerStart, end, header + payload);
    this.loaded = false;
    this.#moved = 0;
    if (segment.position + payload === unit.end) this.#endUnit(complete);
  }

  #beginUnit(): void {
    const { path } = this;
    const { unit, buffers, arrival, offset } = path.segment;
    const { schedule } = this.#shared;
    const delay = unit.dts - arrival;
    if (exceeds(delay, buffers.maxDelay)) {
      const figures = { delay: delay / SECOND, limit: buffers.maxDelay };
      this.#findings.violation("std-delay", { offset, time: arrival }, figures);
    }
    // A wild timestamp must not block the buffer for all that follows.
    const wild = exceeds(Math.abs(delay), STILL_PICTURE_DELAY);
    if (path.skipped || wild) schedule.reset();
    path.skipped = false;
    this.#unit = unit;
    this.#removal = wild ? arrival : unit.dts;
    this.#due = wild ? undefined : schedule.initialArrival(unit);
    this.#behind = 0;
  }

  /** From MB to EB (H.222.0 2.14.3.1): on the HRD's schedule, or by the leak method while EB has room. */
  #transfer(multiplex: DecoderBuffer): void {
    const { segment } = this.path;
    const { unit, buffers, payload } = segment;
    const { main } = this.#shared;
    const pace = (segment.end - segment.start) / payload;
    const ready = segment.start + this.#moved * pace;
    let start = Math.max(this.#freeAt, ready);
    let bytes = payload - this.#moved;
    let end: number;
    if (this.#due === undefined) {
      const room = Math.floor(buffers.size - main.enter(start, start, 0, buffers.size, segment.offset));
      const freed = room > 0 ? undefined : main.nextDeparture;
      if (freed !== undefined) {
        this.#freeAt = freed;
        return;
      }
      if (room > 0) bytes = Math.min(bytes, room);
      end = Math.max(start + bytes * byteTimeAt(buffers.multiplex!.rate), ready + bytes * pace);
    } else {
      const byteTime = byteTimeAt(unit.delivery!.bitRate);
      const due = this.#due + (segment.position + this.#moved - unit.start) * byteTime;
      this.#behind = Math.max(this.#behind, ready + pace - due - byteTime, segment.end - due - bytes * byteTime);
      start = Math.max(start, due);
      end = Math.max(start, due + bytes * byteTime, segment.end);
    }
    const header = this.#headerBytes + (this.#moved ? 0 : segment.header);
    if (header) multiplex.schedule(start, start, header);
    multiplex.schedule(start, end, bytes);
    this.#store(start, end, bytes);
    this.#headerBytes = 0;
    this.#moved += bytes;
    this.#freeAt = end;
  }

  #store(start: number, end: number, bytes: number): void {
    const { buffers, offset } = this.path.segment;
    const { main } = this.#shared;
    main.enter(start, end, bytes, buffers.size, offset);
    const removal = Math.max(this.#removal, end);
    main.schedule(removal, removal, bytes, this.#lane);
  }

  #endUnit(complete: number): void {
    const { unit, buffers, offset } = this.path.segment;
    const place = { offset, time: complete };
    const late = complete - unit.dts - (this.#due === undefined ? 0 : 2 * SCHEDULE_ROUNDING);
    const level = unit.end - unit.start;
    const name = this.#multiplex ? "eb" : "b";
    if (this.#behind > 0) this.#findings.violation("hrd-schedule", place, { late: this.#behind / SECOND });
    if (!exceeds(late, 0)) return;
    if (!buffers.lowDelay) this.#findings.violation(`${name}-underflow`, place, { late: late / SECOND });
    // A picture that may be late waits until it is whole, so it must fit.
    else if (level > buffers.size) this.#findings.violation(`${name}-overflow`, place, { level, size: buffers.size });
  }
}
