import type { BufferName, LevelsEvent } from "./events.ts";
import type { ViolationCode } from "./rules.ts";

const MAX_SPANS = 512;
/** One millisecond. */
const FIRST_STEP = 90;

/** When the violations of one code came: as the numbers of steps since time 0, which double in length to stay few. */
interface Marks {
  count: number;
  step: number;
  steps: Set<number>;
}

/** One buffer's peak and, if wanted, its level over time: in spans that double in length as the stream goes on. */
export class Gauge {
  readonly pid: number;
  readonly buffer: BufferName;
  /** 0 until a level has come. */
  size = 0;
  peak = 0;
  readonly #traced: boolean;
  #start: number | undefined;
  #step = FIRST_STEP;
  #low: number[] = [];
  #high: number[] = [];
  #sizes: number[] = [];
  #last = 0;
  readonly #marks = new Map<ViolationCode, Marks>();

  constructor(pid: number, buffer: BufferName, traced: boolean) {
    this.pid = pid;
    this.buffer = buffer;
    this.#traced = traced;
  }

  add(time: number, level: number, size: number): void {
    if (level * this.size >= this.peak * size) {
      this.peak = level;
      this.size = size;
    }
    if (!this.#traced) return;
    this.#start ??= time;
    while (time - this.#start >= MAX_SPANS * this.#step) this.#halve();
    const span = Math.max(0, Math.floor((time - this.#start) / this.#step));
    while (this.#low.length <= span) {
      this.#low.push(this.#last);
      this.#high.push(this.#last);
      this.#sizes.push(size);
    }
    this.#low[span] = Math.min(this.#low[span]!, level);
    this.#high[span] = Math.max(this.#high[span]!, level);
    this.#sizes[span] = Math.max(this.#sizes[span]!, size);
    this.#last = level;
  }

  mark(code: ViolationCode, time: number): void {
    if (!this.#traced) return;
    const marks = this.#marks.get(code) ?? { count: 0, step: 1, steps: new Set() };
    this.#marks.set(code, marks);
    marks.count++;
    marks.steps.add(Math.floor(time / marks.step));
    for (; marks.steps.size > 2 * MAX_SPANS; marks.step *= 2)
      marks.steps = new Set([...marks.steps].map((index) => Math.floor(index / 2)));
  }

  levels(): LevelsEvent | undefined {
    const start = this.#start;
    if (start === undefined) return;
    const spanOf = (time: number) =>
      Math.max(0, Math.min(this.#high.length - 1, Math.floor((time - start) / this.#step)));
    const whole = (values: number[]) => values.map((value) => Math.max(0, Math.round(value)));
    return {
      type: "levels",
      pid: this.pid,
      buffer: this.buffer,
      start: Math.round(start),
      step: this.#step,
      low: whole(this.#low),
      high: whole(this.#high),
      size: whole(this.#sizes),
      violations: [...this.#marks].map(([code, { count, step, steps }]) => ({
        code,
        count,
        spans: [...new Set([...steps].map((index) => spanOf(index * step)))].sort((a, b) => a - b),
      })),
    };
  }

  #halve(): void {
    const pairs = (values: number[], pick: (...pair: number[]) => number) =>
      Array.from({ length: Math.ceil(values.length / 2) }, (_, i) => pick(...values.slice(2 * i, 2 * i + 2)));
    this.#low = pairs(this.#low, Math.min);
    this.#high = pairs(this.#high, Math.max);
    this.#sizes = pairs(this.#sizes, Math.max);
    this.#step *= 2;
  }
}
