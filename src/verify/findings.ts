import type { CodecOptions } from "../codecs/tables/framing.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import { booleanOption, integerOption, numberOption } from "../core/options.ts";
import type { Emit } from "../stream/stage.ts";
import type { BufferName, SummaryEvent, VerifyEvent } from "./events.ts";
import { Gauge } from "./gauge.ts";
import { type Clauses, messageOf, RULES, type ViolationCode } from "./rules.ts";

/** The options that both verifiers take. Only a limit that is met gives a diagnostic: faults are violations. */
export interface VerifyOptions extends DiagnosticOptions, CodecOptions {
  /** For live input: after so many seconds of the stream's clock, gives the summary and cancels the input. */
  end?: number;
  /** Emits a `levels` event for each buffer ahead of the summary. Default: false. */
  levels?: boolean;
  /** How much input is searched for the first packet or pack, and then for the first tables. Default: 8 MiB. */
  maxProbeBytes?: number;
  /** The most bytes held for unfinished frames and for packets that wait for their times. Default: 32 MiB. */
  maxHeldBytes?: number;
}

/** Where in the stream something happened. */
export interface Place {
  offset: number;
  time?: number | undefined;
}

/** Something that holds bytes of one PID. */
export interface Holder {
  readonly pid: number;
  readonly held: number;
  cutOff(): void;
}

/** The most buffers whose levels are kept over time. All have their peaks kept. */
const MAX_TRACES = 1024;

type IndicatorOf = (code: ViolationCode, pid: number | undefined) => string | undefined;

/** The buffers on whose levels a violation is marked: the first of them that its PID has. */
function buffersOf(code: ViolationCode): BufferName[] {
  if (code.startsWith("tb-")) return ["TB", "TBsys"];
  // A temporal subset has no EB of its own.
  return code === "mb-overflow" || code === "hrd-schedule" ? ["MB"] : ["EB", "B", "Bsys", "MB"];
}

/** Collects what a verifier finds, and makes its events. */
export class Findings {
  readonly maxHeldBytes: number;
  /** The `end` option, or Infinity. */
  readonly end: number;
  readonly #reporter: Reporter;
  readonly #emit: Emit<VerifyEvent>;
  readonly #levels: boolean;
  readonly #indicatorOf: IndicatorOf | undefined;
  readonly #violations = new Map<string, SummaryEvent["violations"][number]>();
  readonly #notChecked = new Map<string, SummaryEvent["notChecked"][number]>();
  readonly #gauges = new Map<string, Gauge>();

  constructor(options: VerifyOptions, emit: Emit<VerifyEvent>, indicatorOf?: IndicatorOf) {
    this.#reporter = new Reporter(options);
    this.#levels = booleanOption("levels", options.levels);
    this.#indicatorOf = indicatorOf;
    this.end = numberOption("end", options.end, Infinity, 0);
    this.maxHeldBytes = integerOption("maxHeldBytes", options.maxHeldBytes, 1 << 25);
    this.#emit = emit;
  }

  violation(
    code: ViolationCode,
    pid: number | undefined,
    { offset, time }: Place,
    figures: Record<string, number> = {},
    clause: string = RULES[code][0],
  ): void {
    const key = `${code} ${pid}`;
    const known = this.#violations.get(key);
    if (this.#levels && time !== undefined) this.#gaugeOf(code, pid)?.mark(code, time);
    if (known) {
      known.count++;
      return;
    }
    const rounded = Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, +value.toFixed(9)]));
    const indicator = this.#indicatorOf?.(code, pid);
    const violation = {
      code,
      clause: clause.startsWith("TR") ? clause : `H.222.0 ${clause}`,
      ...(indicator && { indicator }),
      message: messageOf(code, figures),
      ...(pid !== undefined && { pid }),
      offset,
      ...(time !== undefined && { time: Math.round(time) }),
      figures: rounded,
    };
    this.#violations.set(key, { ...violation, count: 1 });
    this.#emit({ type: "violation", ...violation });
  }

  notChecked(check: string, reason: string, pid?: number): void {
    const key = `${check} ${reason} ${pid}`;
    if (!this.#notChecked.has(key)) this.#notChecked.set(key, { check, reason, ...(pid !== undefined && { pid }) });
  }

  limitMet(check: string, message: string, pid?: number, offset?: number): void {
    this.notChecked(check, message, pid);
    this.#reporter.report("limit-exceeded", message, pid, offset);
  }

  /** Cuts off the holders, the largest first, until all together are within `maxHeldBytes`. */
  keepLimit(holders: Holder[], offset: number): void {
    const limit = this.maxHeldBytes;
    let total = holders.reduce((sum, { held }) => sum + held, 0);
    if (total <= limit) return;
    for (const holder of holders.sort((a, b) => b.held - a.held)) {
      if (total <= limit) break;
      total -= holder.held;
      this.limitMet("some packets", `let go of them at maxHeldBytes (${limit})`, holder.pid, offset);
      holder.cutOff();
    }
  }

  /** A buffer keeps its gauge when a new table replaces its stream. */
  gauge(pid: number, buffer: BufferName): Gauge {
    const key = `${pid} ${buffer}`;
    const gauges = this.#gauges;
    if (!gauges.has(key)) gauges.set(key, new Gauge(pid, buffer, this.#levels && gauges.size < MAX_TRACES));
    return gauges.get(key)!;
  }

  finish(bytes: number, duration: number): void {
    const gauges = [...this.#gauges.values()].filter(({ size }) => size);
    const stage = ({ buffer }: Gauge) => (buffer.startsWith("TB") ? 0 : buffer === "MB" ? 1 : 2);
    gauges.sort((a, b) => a.pid - b.pid || stage(a) - stage(b));
    for (const gauge of gauges) {
      const levels = gauge.levels();
      if (levels) this.#emit(levels);
    }
    this.#emit({
      type: "summary",
      conformant: !this.#violations.size,
      violations: [...this.#violations.values()],
      buffers: gauges.map(({ pid, buffer, size, peak }) => ({
        pid,
        buffer,
        size: Math.round(size),
        peak: Math.round(peak),
      })),
      notChecked: [...this.#notChecked.values()],
      bytes,
      duration,
    });
  }

  #gaugeOf(code: ViolationCode, pid: number | undefined): Gauge | undefined {
    return buffersOf(code)
      .map((buffer) => this.#gauges.get(`${pid} ${buffer}`))
      .find(Boolean);
  }
}

/** The findings of one PID, under the clauses of its kind of stream. */
export class PidFindings {
  readonly pid: number;
  readonly #findings: Findings;
  readonly #clauses: Clauses;

  constructor(findings: Findings, pid: number, clauses: Clauses = {}) {
    this.pid = pid;
    this.#findings = findings;
    this.#clauses = clauses;
  }

  violation(code: ViolationCode, place: Place, figures?: Record<string, number>): void {
    this.#findings.violation(code, this.pid, place, figures, this.#clauses[code]);
  }

  notChecked(check: string, reason: string): void {
    this.#findings.notChecked(check, reason, this.pid);
  }

  /** Takes one buffer's levels, and reports each time that they rise above its size. */
  meter(buffer: BufferName): Meter {
    const gauge = this.#findings.gauge(this.pid, buffer);
    const code = `${buffer.replace("sys", "").toLowerCase()}-overflow` as ViolationCode;
    let over = false;
    return (time, level, size, offset) => {
      gauge.add(time, level, size);
      // Bytes flow evenly in the model, so less than half of one is rounding.
      const nowOver = level > size + 0.5;
      if (nowOver && !over)
        this.violation(code, { offset, time }, { level: Math.round(level), size: Math.round(size) });
      over = nowOver;
    };
  }
}

/** Takes a buffer's level at one time. `offset` is that of the packet which is entering. */
export type Meter = (time: number, level: number, size: number, offset: number) => void;
