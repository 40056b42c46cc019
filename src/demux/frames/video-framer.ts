import { kernel } from "../../bytes/kernel.ts";
import { framingOf } from "../../codecs/tables/framing.ts";
import { findStartCode } from "../../codecs/units.ts";
import {
  DELIMITER,
  type Picture,
  PREFIX,
  SEQUENCE_END,
  SLICE,
  SUFFIX,
  type VideoParser,
  type VideoParserFactory,
} from "../../codecs/video.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Framer, TrackOutput } from "./framer.ts";
import { PayloadQueue } from "./payload-queue.ts";
import { type AccessUnit, PictureTimer } from "./picture-timer.ts";
import { StampPicker } from "./stamp-picker.ts";
import { NONE, UnitFinder } from "./unit-finder.ts";
import { VideoOutput } from "./video-output.ts";

/** Enough of a slice for its header's first fields. */
const SLICE_HEADER_BYTES = 40;

/** Takes timed access units. */
type UnitSink = Pick<VideoOutput, "push" | "flush">;

/** Finds access units from the bitstream alone, however PES packets cut them. Positions count the stream's bytes. */
export class VideoFramer implements Framer {
  readonly #parser: VideoParser;
  readonly #timer: PictureTimer;
  readonly #frames: UnitSink;
  readonly #queue = new PayloadQueue();
  readonly #stamps = new StampPicker(this.#queue);
  readonly #unit: UnitFinder;
  /** In NAL streams a PTS goes with the start of an access unit, and in MPEG video with the picture start code. */
  readonly #nalUnits: boolean;
  /** The access unit whose first slice has come, and whose end has not. */
  #current: AccessUnit | undefined;
  /** Where the next access unit starts and where its delimiter is, should the next slice begin a picture. */
  readonly #next = { start: NONE, delimiter: NONE };
  /** What the stream has been like, which tells what a loss has taken. */
  readonly #habits = {
    /** The last picture had a delimiter. */
    delimited: false,
    /** An access unit has spanned PES packets, so the loss of whole packets can damage one. */
    spanning: false,
  };
  /** Bytes have been lost since the last access unit began. */
  #afterLoss = false;

  constructor(output: TrackOutput, createParser: VideoParserFactory, frames: UnitSink = new VideoOutput(output)) {
    this.#parser = createParser((structure) => output.report("bad-bitstream", `${structure} cannot be read`));
    this.#nalUnits = !!framingOf(output.stream)?.nal;
    this.#unit = new UnitFinder(this.#queue, this.#nalUnits, (end) => this.#read(end));
    this.#frames = frames;
    this.#timer = new PictureTimer(output, this.#parser.frameTicks, (unit) => this.#frames.push(unit));
  }

  get held(): number {
    return this.#queue.held + this.#timer.held;
  }

  push(pes: PesEvent): void {
    const { data, pts, ending } = pes;
    const queue = this.#queue;
    const ends = ending?.size === data.length && !pes.truncated;
    if (pes.afterLoss) this.#interrupt(this.#habits.spanning);
    if (!data.length) {
      this.#stamps.jump ||= !!pes.discontinuity;
      if (pes.truncated) this.#interrupt(this.#habits.spanning || pts === undefined);
      else if (ends) this.#completeEarly(this.#stamps.lastPts, ending.duration);
      return;
    }
    const whole = ends && pts !== undefined;
    if (whole && !queue.pieces.length && pts !== this.#stamps.lastPts && this.#takeWhole(pes, ending.duration)) return;
    this.#stamps.note(pes);
    this.#unit.scan(queue.push(pes));

    if (pes.truncated) this.#interrupt(true);
    else if (this.#unit.unread) this.#readEarly(data.length);
    if (whole) this.#completeEarly(pts, ending.duration);
    // Between access units, only the bytes that may begin a start code are kept.
    if (!this.#current && this.#next.start === NONE && !this.#unit.unread) this.#stamps.drop(queue.end - 3);
  }

  flush(truncated: boolean): void {
    this.#interrupt(truncated);
    this.#afterLoss = truncated;
    this.#timer.flush();
    this.#frames.flush();
  }

  /** Most packets hold a delimiter, any prefix units and one slice, and need no queue. Gives false for other packets. */
  #takeWhole(pes: PesEvent, duration: number): boolean {
    const { data } = pes;
    const parser = this.#parser;
    let slice = kernel().findStartCode(data, 0);
    if (slice !== 1 || data[0] || parser.role(data[4]!, data[5]!) !== DELIMITER) return false;
    for (let role = PREFIX; role !== SLICE; role = parser.role(data[slice + 3]!, data[slice + 4] ?? 0)) {
      slice = kernel().findStartCode(data, slice + 3);
      if (role !== PREFIX || slice < 0 || slice + 5 > data.length) return false;
    }
    if (kernel().findStartCode(data, slice + 3) >= 0) return false;

    for (let at = findStartCode(data, 4); at < slice; ) {
      const body = at + 3;
      at = findStartCode(data, body);
      parser.read(data, body, data[at - 1] ? at : at - 1);
    }
    const picture = parser.read(data, slice + 3, data.length);
    const start = this.#queue.end;
    this.#queue.end += data.length;
    this.#unit.reset();
    this.#stamps.jump ||= !!pes.discontinuity;
    if (!picture) return true;
    const unit = this.#open(picture, start, pes, true);
    this.#stamps.lastPts = pes.pts;
    unit.lastUnit = slice;
    this.#close(unit, data);
    this.#timer.release(duration);
    return true;
  }

  /** The last unit may go on in the next packet, but a slice header or an end of sequence need not wait for it. */
  #readEarly(added: number): void {
    const queue = this.#queue;
    const body = this.#unit.body;
    const size = queue.end - body;
    // A unit that was this long before the last `added` bytes has been looked at already.
    if (size > 2 * SLICE_HEADER_BYTES + added) return;
    const role = size ? this.#parser.role(queue.byteAt(body)!, queue.byteAt(body + 1) ?? 0xff) : SUFFIX;
    if (role === SEQUENCE_END || (role === SLICE && size >= SLICE_HEADER_BYTES)) this.#read(queue.end);
    if (role !== SEQUENCE_END || this.#next.start !== NONE) return;
    // A still picture must not wait for the next one, which may be a minute away.
    this.#complete(queue.end);
    this.#timer.flush();
    this.#frames.flush();
  }

  /** The bytes at hand are known to end a picture, so if that has this PTS it need not wait for the next one. */
  #completeEarly(pts: number | undefined, duration: number): void {
    if (this.#unit.unread) this.#read(this.#queue.end);
    if (!this.#current || this.#current.pts !== pts || this.#next.start !== NONE) return;
    this.#complete(this.#queue.end);
    this.#timer.release(duration);
  }

  /** Hands the latest unit, up to `end`, to the parser. */
  #read(end: number): void {
    const body = this.#unit.body;
    this.#unit.unread = false;
    if (end <= body) return;
    const queue = this.#queue;
    const parser = this.#parser;
    let { data, start } = queue.pieces[queue.indexAt(body)]!;
    if (end > start + data.length) {
      const isSlice = parser.role(data[body - start]!, queue.byteAt(body + 1)!) === SLICE;
      data = queue.slice(body, isSlice ? Math.min(end, body + SLICE_HEADER_BYTES) : end);
      start = body;
    }
    const at = body - start;
    const role = parser.role(data[at]!, data[at + 1] ?? 0);
    const picture = parser.read(data, at, Math.min(end - start, data.length));
    if (role === SLICE) {
      if (picture) this.#begin(picture);
      this.#next.start = this.#next.delimiter = NONE;
    } else if (role === SEQUENCE_END) {
      if (this.#current) this.#current.endsSequence = true;
      parser.interrupt(true);
    } else if (role !== SUFFIX) {
      if (this.#next.start === NONE) this.#next.start = this.#unit.start;
      if (role === DELIMITER && this.#next.delimiter === NONE) this.#next.delimiter = this.#unit.start;
    }
  }

  #begin(picture: Picture): void {
    const start = this.#next.start === NONE ? this.#unit.start : this.#next.start;
    const delimited = this.#next.delimiter !== NONE;
    // The last slices of a picture whose start was missed start no access unit.
    const headless = !this.#current && !picture.started && this.#next.start === NONE;
    const position = delimited ? this.#next.delimiter : this.#nalUnits ? start : this.#unit.start;
    const stamp = headless ? undefined : this.#stamps.take(position, this.#unit.start, delimited);
    this.#complete(start);
    this.#current = this.#open(picture, start, stamp, delimited);
  }

  #open(picture: Picture, start: number, stamp: PesEvent | undefined, delimited: boolean): AccessUnit {
    const afterLoss = this.#afterLoss;
    // Its first units went with the loss if it lacks the delimiter that the pictures before it had.
    const damaged = afterLoss && this.#habits.delimited && !delimited;
    const unit = {
      picture,
      start,
      pts: stamp?.pts,
      dts: stamp?.dts,
      duration: 0,
      data: undefined,
      lastUnit: 0,
      jump: this.#stamps.jump,
      afterLoss,
      damaged,
      unterminated: false,
      endsSequence: false,
    };
    this.#habits.delimited = delimited;
    this.#afterLoss = this.#stamps.jump = false;
    this.#timer.begin(unit);
    return unit;
  }

  #close(unit: AccessUnit, data: Uint8Array): void {
    unit.data = data;
    unit.damaged ||= !unit.picture.started;
    this.#timer.held += data.length;
  }

  /** Ends the current access unit. */
  #complete(end: number): void {
    const queue = this.#queue;
    const unit = this.#current;
    if (unit) {
      this.#habits.spanning ||= queue.indexAt(unit.start) !== queue.indexAt(end - 1);
      this.#close(unit, queue.slice(unit.start, end));
    }
    this.#current = undefined;
    this.#stamps.drop(end);
  }

  /** Nothing follows the bytes at hand. With `damaging`, they may stop inside a unit. */
  #interrupt(damaging: boolean): void {
    const queue = this.#queue;
    const body = this.#unit.body;
    if (this.#unit.unread && body < queue.end) {
      const role = this.#parser.role(queue.byteAt(body)!, queue.byteAt(body + 1) ?? 0);
      // A slice that is cut short still begins its picture, if its header is there. Other units would be misread.
      const readable = role === DELIMITER || (role === SLICE && queue.end - body >= SLICE_HEADER_BYTES);
      if (!damaging || readable) this.#read(queue.end);
    }
    this.#unit.reset();
    // Once the next access unit's delimiter has come, the current one is surely whole.
    if (this.#current && damaging && this.#next.delimiter === NONE) this.#current.damaged = true;
    if (this.#current && this.#next.start === NONE)
      this.#current.unterminated = !!queue.pieces.at(-1)?.pes.unterminated;
    this.#complete(this.#next.start === NONE ? queue.end : this.#next.start);
    this.#stamps.drop(queue.end);
    this.#parser.interrupt(false);
    this.#next.start = this.#next.delimiter = NONE;
    this.#afterLoss = true;
  }
}
