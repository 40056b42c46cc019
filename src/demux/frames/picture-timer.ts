import type { Picture } from "../../codecs/video.ts";
import { descriptorTick } from "../../syntax/video-timing-descriptor.ts";
import { SECOND } from "../../time/ticks.ts";
import type { TrackOutput } from "./framer.ts";

/** One coded picture on its way to becoming a frame. */
export interface AccessUnit {
  picture: Picture;
  /** Where its first byte is among the stream's payload bytes. */
  start: number;
  /** As carried, until the timer fills it in. */
  pts: number | undefined;
  /** As carried, until the timer fills it in. */
  dts: number | undefined;
  duration: number;
  /** Absent until the access unit's end is found. */
  data: Uint8Array | undefined;
  /** Where the last start code is in `data`, or 0 if that is not known. */
  lastUnit: number;
  jump: boolean;
  afterLoss: boolean;
  damaged: boolean;
  unterminated: boolean;
  endsSequence: boolean;
}

/** The most pictures, and bytes, that wait for the next timestamp. */
const MAX_WAITING = 64;
const MAX_WAITING_BYTES = 1 << 23;

/**
 * Gives pictures the times that their PES packets did not (H.222.0 2.7.5). They wait until the next stamped picture
 * begins, so that times can be checked against both ends of the run.
 */
export class PictureTimer {
  /** The bytes of the waiting pictures, which the framer adds as it finds their ends. */
  held = 0;
  readonly #output: TrackOutput;
  readonly #frameTicks: number;
  readonly #emit: (unit: AccessUnit) => void;
  #waiting: AccessUnit[] = [];
  /** The clock tick measured between stamps, for streams that declare none. */
  #measuredTick: number;
  /** Where the last emitted picture ended, in decoding and in presentation time. */
  #nextDts: number | undefined;
  #lastDts = -Infinity;
  #shownUntil = -Infinity;
  /** The latest picture of this run of order counts whose PTS is known. */
  #anchor: { pts: number; order: number } | undefined;
  #delay = 0;
  /** Time per order count, measured between stamps; and the least step that the counts have shown, 1 or 2. */
  #orderTime = 0;
  #orderStep: number;
  #lastOrder = 0;
  #dtsSeen = false;
  #begun = 0;
  #undecided = false;
  #lastStamped: AccessUnit | undefined;
  /** For reordered pictures that carry no DTS: the presentation times not yet used as decoding times. */
  #unusedTimes: number[] | undefined;

  constructor(output: TrackOutput, frameTicks: number, emit: (unit: AccessUnit) => void) {
    this.#output = output;
    this.#frameTicks = this.#orderStep = frameTicks;
    this.#measuredTick = SECOND / 25 / frameTicks;
    this.#emit = emit;
  }

  /** A picture begins. All before it are complete. */
  begin(unit: AccessUnit): void {
    const { picture, pts } = unit;
    const { order, sequence } = picture;
    if (order !== undefined && !picture.field) {
      if (!picture.restartsOrder && this.#begun && (order - this.#lastOrder) & 1) this.#orderStep = 1;
      this.#lastOrder = order;
    }
    if (sequence?.tick !== this.#lastStamped?.picture.sequence?.tick) this.#orderTime = 0;
    if (unit.dts !== undefined) {
      this.#dtsSeen = true;
      this.#unusedTimes = undefined;
    }
    if (pts !== undefined) {
      const last = this.#lastStamped;
      if (!this.#dtsSeen && last && !unit.jump && pts < last.pts! && !(order! >= last.picture.order!))
        this.#unusedTimes ??= [];
      this.#lastStamped = unit;
    }
    // With no DTS, it takes a few pictures to see whether they are reordered as their sequence allows.
    const reorder = sequence?.reorderFrames ?? 0;
    this.#undecided = ++this.#begun < reorder + 3 && reorder > 0 && !this.#dtsSeen;
    const full = this.#waiting.length >= MAX_WAITING || this.held > MAX_WAITING_BYTES;
    if (this.#waiting.length && (full || unit.jump || (pts !== undefined && !this.#undecided)))
      this.#resolve(unit.jump || pts === undefined ? undefined : unit);
    this.#waiting.push(unit);
  }

  /** The last picture, which is stamped, is complete, and the next will be decoded `duration` ticks after it. */
  release(duration: number): void {
    const units = this.#waiting;
    if (units.length !== 1 || this.#undecided || this.#unusedTimes) return;
    const unit = units[0]!;
    unit.dts ??= unit.pts;
    unit.duration = duration;
    this.#measuredTick = duration / unit.picture.ticks;
    this.#lastDts = unit.dts!;
    this.#nextDts = unit.dts! + duration;
    this.#presentationTime(units, 0, undefined);
    this.held = 0;
    this.#emit(units.pop()!);
  }

  flush(): void {
    this.#resolve(undefined);
  }

  #tickOf({ sequence }: Picture): number {
    const tick = sequence?.tick ?? descriptorTick(this.#output.stream.descriptors);
    // Variable-rate encoders declare the tick of their clock, which is no picture's duration.
    return tick && tick * this.#frameTicks > SECOND / 400 ? tick : this.#measuredTick;
  }

  /** Times and emits the waiting pictures. `next` is the stamped picture that follows them on the same clock. */
  #resolve(next: AccessUnit | undefined): void {
    const units = this.#waiting;
    if (!units.length) return;
    this.#waiting = [];
    this.held = 0;
    const unanchored = this.#nextDts === undefined && units[0]!.pts === undefined;
    const end = this.#unusedTimes ? undefined : (next?.dts ?? next?.pts);
    for (let from = 0, to = 1; to <= units.length; to++) {
      if (to < units.length && (units[to]!.pts === undefined || this.#unusedTimes)) continue;
      this.#decodeTimes(units, from, to, to < units.length ? (units[to]!.dts ?? units[to]!.pts) : end);
      from = to;
    }
    const stamped = unanchored && (next || units.some(({ pts }) => pts !== undefined));
    for (let index = 0; index < units.length; index++) this.#presentationTime(units, index, next);
    if (unanchored && !stamped) this.#delayPresentation(units);
    if (this.#unusedTimes) this.#reorderDecodeTimes(units, next);
    for (const unit of units) {
      this.#lastDts = unit.dts!;
      this.#emit(unit);
    }
  }

  /** Times a run in which only the first picture can be stamped, and which ends at `end` if that is known. */
  #decodeTimes(units: AccessUnit[], from: number, to: number, end: number | undefined): void {
    const first = units[from]!;
    const start = first.dts ?? first.pts ?? this.#nextDts;
    let nominal = 0;
    let ticks = 0;
    let exact = true;
    /** From here on pictures count back from the end, as nothing joins them to the start. */
    let detached = start === undefined ? from : to;
    for (let index = from; index < to; index++) {
      const unit = units[index]!;
      const { picture } = unit;
      const toNext = index + 1 < to ? units[index + 1]!.picture.decodeDelay : 0;
      const tick = picture.sequence?.tick;
      unit.duration = toNext && tick ? toNext * tick : picture.ticks * this.#tickOf(picture);
      exact &&= index + 1 === to || !!toNext || !!picture.sequence?.fixedRate;
      nominal += unit.duration;
      ticks += picture.ticks;
      if (unit.afterLoss && unit.pts === undefined) detached = index;
    }
    const span = detached === to && end !== undefined ? end - start! : 0;
    if (span > 0 && span < ticks * SECOND) this.#measuredTick = span / ticks;
    const stretch = span > 0 && (!exact || span < nominal / 2) ? span / nominal : 1;
    let time = start ?? 0;
    for (let index = from; index < to; index++) {
      const unit = units[index]!;
      if (index === detached && end !== undefined) time = Math.max(index > from ? time : -Infinity, end - nominal);
      nominal -= unit.duration;
      unit.dts = time;
      unit.duration = index + 1 === to && end! > time ? end! - time : unit.duration * stretch;
      time += unit.duration;
    }
    this.#nextDts = time;
  }

  #presentationTime(units: AccessUnit[], index: number, next: AccessUnit | undefined): void {
    const unit = units[index]!;
    const { picture } = unit;
    const { order, outputDelay, sequence } = picture;
    if (picture.restartsOrder || unit.jump) this.#anchor = undefined;
    if (unit.jump) this.#shownUntil = -Infinity;
    if (unit.pts === undefined) {
      if (outputDelay !== undefined && sequence?.tick) unit.pts = unit.dts! + outputDelay * sequence.tick;
      else if (picture.immediate && !this.#unusedTimes) unit.pts = unit.dts;
      else unit.pts = order === undefined ? unit.dts! + this.#delay : this.#timeOfOrder(units, index, next);
    } else if (order !== undefined) this.#anchor = { pts: unit.pts, order };
    this.#delay = unit.pts! - unit.dts!;
    this.#shownUntil = Math.max(this.#shownUntil, unit.pts! + unit.duration);
  }

  /** Order counts are taken to be proportional to time. */
  #timeOfOrder(units: AccessUnit[], index: number, next: AccessUnit | undefined): number {
    const { picture, duration, dts } = units[index]!;
    const order = picture.order!;
    let lowest = order;
    let ahead: { pts: number; order: number } | undefined;
    for (const later of [...units.slice(index + 1), next]) {
      if (later?.picture.order === undefined || later.picture.restartsOrder) break;
      lowest = Math.min(lowest, later.picture.order);
      if (later.pts !== undefined) ahead ??= { pts: later.pts, order: later.picture.order };
    }
    const behind = this.#anchor;
    const measured = behind && ahead && (ahead.pts - behind.pts) / (ahead.order - behind.order);
    if (measured! > 0 && measured! < Infinity) this.#orderTime = measured!;
    const tick = picture.sequence?.fixedRate ? this.#tickOf(picture) : duration / picture.ticks;
    const orderTime = this.#orderTime || (tick * this.#frameTicks) / this.#orderStep;
    // With no stamp in this run of counts, its first picture in output order follows the last run's last.
    this.#anchor ??= ahead ?? { pts: Math.max(this.#shownUntil, dts!), order: lowest };
    return this.#anchor.pts + (order - this.#anchor.order) * orderTime;
  }

  /** A stream with no stamps at all starts decoding at 0, and shows pictures as late as its reordering needs. */
  #delayPresentation(units: AccessUnit[]): void {
    const { picture } = units[0]!;
    let delay = 0;
    for (const { pts, dts } of units) delay = Math.max(delay, dts! - pts!);
    if (picture.order !== undefined && picture.outputDelay === undefined) {
      delay = Math.max(delay, (picture.sequence?.reorderFrames ?? 0) * this.#frameTicks * this.#tickOf(picture));
    }
    for (const unit of units) if (!unit.picture.immediate) unit.pts! += delay;
    if (this.#anchor) this.#anchor.pts += delay;
    this.#shownUntil += delay;
    this.#delay += delay;
  }

  /** Decoding times are the presentation times in rising order, held back by the depth of the reordering. */
  #reorderDecodeTimes(units: AccessUnit[], next: AccessUnit | undefined): void {
    const times = this.#unusedTimes!;
    for (const [index, unit] of units.entries()) {
      const { picture } = unit;
      const pts = unit.pts!;
      const step = picture.ticks * this.#tickOf(picture);
      if (unit.jump) {
        times.length = 0;
        this.#lastDts = -Infinity;
      }
      const depth = (picture.sequence?.reorderFrames || 2) * (picture.field ? 2 : 1);
      if (!times.length)
        for (let back = depth; back; back--) times.push(this.#lastDts > -Infinity ? this.#lastDts : pts - back * step);
      times.push(pts);
      times.sort((a, b) => a - b);
      unit.dts = this.#lastDts = Math.max(times.shift()!, this.#lastDts + 1);
      const following = Math.min(times[0]!, (units[index + 1] ?? next)?.pts ?? Infinity);
      unit.duration = Math.max(1, following - unit.dts);
      this.#nextDts = unit.dts + unit.duration;
    }
  }
}
