import { kernel } from "../../bytes/kernel.ts";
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
import { hasStartCode } from "../../syntax/pes-header.ts";
import type { Framer, TrackOutput } from "./framer.ts";
import { PayloadQueue, type Piece } from "./payload-queue.ts";
import { type AccessUnit, PictureTimer } from "./picture-timer.ts";
import { VideoOutput } from "./video-output.ts";

/** Enough of a slice for its header's first fields. */
const SLICE_HEADER_BYTES = 40;
const NONE = -1;

const opensUnit = (data: Uint8Array) => hasStartCode(data, data[2] ? 0 : 1);

/** Takes timed access units. */
type UnitSink = Pick<VideoOutput, "push" | "flush">;

/** Finds access units from the bitstream alone, however PES packets cut them. Positions count the stream's bytes. */
export class VideoFramer implements Framer {
  readonly #parser: VideoParser;
  readonly #timer: PictureTimer;
  readonly #frames: UnitSink;
  readonly #queue = new PayloadQueue();
  /** AVC and HEVC: a zero before a start code belongs to it, and a PTS to where an access unit starts. */
  readonly #nalUnits: boolean;
  #piece: Piece | undefined;
  /** The last two bytes, for start codes that span packets. */
  #tail = 0xffff;
  /** The latest unit: where its start code and its first byte are, and whether the parser has seen it. */
  #unitStart = NONE;
  #unitBody = NONE;
  #unitRead = true;
  #current: AccessUnit | undefined;
  /** Where the next access unit starts, if the next slice does begin a picture. */
  #boundary = NONE;
  #delimiter = NONE;
  /** The last picture had a delimiter. */
  #delimited = false;
  /** An access unit has spanned PES packets, so the loss of whole packets can damage one. */
  #spanning = false;
  /** Every stamped packet so far has started with a unit. */
  #aligned = true;
  #afterLoss = false;
  #jump = false;
  #lastPts: number | undefined;

  constructor(output: TrackOutput, createParser: VideoParserFactory, frames: UnitSink = new VideoOutput(output)) {
    this.#parser = createParser((structure) => output.report("bad-bitstream", `${structure} cannot be read`));
    this.#nalUnits = !output.stream.codec.startsWith("mpeg");
    this.#frames = frames;
    this.#timer = new PictureTimer(output, this.#parser.frameTicks, (unit) => this.#frames.push(unit));
  }

  get held(): number {
    return this.#queue.held + this.#timer.held;
  }

  push(pes: PesEvent): void {
    const { data } = pes;
    if (pes.afterLoss) this.#interrupt(this.#spanning);
    if (!data.length) {
      this.#jump ||= !!pes.discontinuity;
      if (pes.truncated) this.#interrupt(this.#spanning || pes.pts === undefined);
      return;
    }
    const queue = this.#queue;
    const tail = this.#tail;
    this.#tail = ((data.length > 1 ? data[data.length - 2]! : tail & 0xff) << 8) | data[data.length - 1]!;
    const duration = pes.ending?.size === data.length && !pes.truncated && pes.pts !== undefined && pes.ending.duration;
    if (duration && !queue.pieces.length && pes.pts !== this.#lastPts && this.#takeWhole(pes, duration)) return;
    const piece = queue.push(pes);
    const { start } = piece;
    this.#piece = piece;
    if (pes.pts !== undefined && !opensUnit(data)) this.#aligned = false;
    if (!tail && data[0] === 1) this.#beginUnit(start - 2);
    else if (!(tail & 0xff) && data[0] === 0 && data[1] === 1) this.#beginUnit(start - 1);
    for (let at = kernel().findStartCode(data, 0); at >= 0; at = kernel().findStartCode(data, at + 3))
      this.#beginUnit(start + at);

    if (pes.truncated) this.#interrupt(true);
    else if (!this.#unitRead) this.#readEarly();
    if (duration) this.#completeEarly(pes, duration);
    if (!this.#current && this.#boundary === NONE && this.#unitRead) this.#drop(queue.end - 3);
  }

  flush(truncated: boolean): void {
    this.#interrupt(truncated);
    this.#afterLoss = truncated;
    this.#timer.flush();
    this.#frames.flush();
  }

  /** Most packets hold a delimiter, any prefix units and one slice, and need no queue. Gives false for any other. */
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
    this.#jump ||= !!pes.discontinuity;
    if (!picture) return true;
    const unit = this.#open(picture, start, pes, true);
    this.#lastPts = pes.pts;
    unit.lastUnit = slice;
    this.#close(unit, data);
    this.#timer.release(duration);
    return true;
  }

  #beginUnit(startCode: number): void {
    const { data, start } = this.#piece!;
    let from = startCode;
    // Zeros that open a packet stay with it.
    while (from > start && !data[from - 1 - start]) from--;
    if (from !== start || from === startCode) {
      from =
        this.#nalUnits && startCode > this.#unitBody && this.#queue.byteAt(startCode - 1) === 0
          ? startCode - 1
          : startCode;
    }
    if (!this.#unitRead) this.#read(from);
    this.#unitStart = Math.max(from, this.#queue.pieces[0]!.start);
    this.#unitBody = startCode + 3;
    this.#unitRead = false;
  }

  /** The last unit may go on in the next packet, but a slice header or an end of sequence need not wait for it. */
  #readEarly(): void {
    const queue = this.#queue;
    const body = this.#unitBody;
    const size = queue.end - body;
    if (size > 2 * SLICE_HEADER_BYTES + this.#piece!.data.length) return;
    const role = size ? this.#parser.role(queue.byteAt(body)!, queue.byteAt(body + 1) ?? 0xff) : SUFFIX;
    if (role === SEQUENCE_END || (role === SLICE && size >= SLICE_HEADER_BYTES)) this.#read(queue.end);
    if (role !== SEQUENCE_END || this.#boundary !== NONE) return;
    // A still picture must not wait for the next one, which may be a minute away.
    this.#complete(queue.end);
    this.#timer.flush();
    this.#frames.flush();
  }

  /** The next packet starts an access unit, so a picture that has this packet's times need not wait for it. */
  #completeEarly(pes: PesEvent, duration: number): void {
    if (!this.#unitRead) this.#read(this.#queue.end);
    if (!this.#current || this.#current.pts !== pes.pts || this.#boundary !== NONE) return;
    this.#complete(this.#queue.end);
    this.#timer.release(duration);
  }

  /** Hands the latest unit, up to `end`, to the parser. */
  #read(end: number): void {
    const body = this.#unitBody;
    this.#unitRead = true;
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
      this.#boundary = this.#delimiter = NONE;
    } else if (role === SEQUENCE_END) {
      if (this.#current) this.#current.endsSequence = true;
      parser.interrupt(true);
    } else if (role !== SUFFIX) {
      if (this.#boundary === NONE) this.#boundary = this.#unitStart;
      if (role === DELIMITER && this.#delimiter === NONE) this.#delimiter = this.#unitStart;
    }
  }

  #begin(picture: Picture): void {
    const start = this.#boundary === NONE ? this.#unitStart : this.#boundary;
    const delimited = this.#delimiter !== NONE;
    // The last slices of a picture whose start was missed start no access unit.
    const headless = !this.#current && !picture.started && this.#boundary === NONE;
    const position = delimited ? this.#delimiter : this.#nalUnits ? start : this.#unitStart;
    const stamp = headless ? undefined : this.#takeStamp(position);
    this.#complete(start);
    this.#current = this.#open(picture, start, stamp, delimited);
  }

  #open(picture: Picture, start: number, stamp: PesEvent | undefined, delimited: boolean): AccessUnit {
    const afterLoss = this.#afterLoss;
    // Its first units went with the loss if it lacks the delimiter that the pictures before it had.
    const damaged = afterLoss && this.#delimited && !delimited;
    const unit = {
      picture,
      start,
      pts: stamp?.pts,
      dts: stamp?.dts,
      duration: 0,
      data: undefined,
      lastUnit: 0,
      jump: this.#jump,
      afterLoss,
      damaged,
      unterminated: false,
      endsSequence: false,
    };
    this.#delimited = delimited;
    this.#afterLoss = this.#jump = false;
    this.#timer.begin(unit);
    return unit;
  }

  #close(unit: AccessUnit, data: Uint8Array): void {
    unit.data = data;
    unit.damaged ||= !unit.picture.started;
    this.#timer.held += data.length;
  }

  /**
   * H.222.0 2.4.3.7: a packet's timestamps are those of the first access unit that starts in it. Muxers that give
   * each NAL unit a packet repeat them, or put them on the slice's packet only.
   */
  #takeStamp(position: number): PesEvent | undefined {
    const queue = this.#queue;
    const first = queue.indexAt(position);
    const last = queue.indexAt(this.#unitStart + 1);
    const mayBorrow = this.#aligned || queue.pieces[first]!.pes.pts === undefined;
    let stamp: PesEvent | undefined;
    for (let index = first; index <= last; index++) {
      const piece = queue.pieces[index]!;
      const { pes, data } = piece;
      if (piece.used || (index > first && !(mayBorrow && opensUnit(data)))) continue;
      piece.used = true;
      this.#jump ||= !!pes.discontinuity;
      if (pes.pts !== undefined && (pes.pts !== this.#lastPts || pes.discontinuity)) stamp ??= pes;
    }
    this.#lastPts = stamp?.pts ?? this.#lastPts;
    return stamp;
  }

  /** Ends the current access unit. */
  #complete(end: number): void {
    const queue = this.#queue;
    const unit = this.#current;
    if (unit) {
      this.#spanning ||= queue.indexAt(unit.start) !== queue.indexAt(end - 1);
      this.#close(unit, queue.slice(unit.start, end));
    }
    this.#current = undefined;
    this.#drop(end);
  }

  #drop(position: number): void {
    const queue = this.#queue;
    // A jump that was marked on a packet in which no access unit starts holds for the next one.
    for (const { start, data, used, pes } of queue.pieces) {
      if (start + data.length > position) break;
      this.#jump ||= !used && !!pes.discontinuity;
    }
    queue.drop(position);
  }

  /** Nothing follows the bytes at hand. With `damaging`, they may stop inside a unit. */
  #interrupt(damaging: boolean): void {
    const queue = this.#queue;
    const body = this.#unitBody;
    if (!this.#unitRead && body < queue.end) {
      const role = this.#parser.role(queue.byteAt(body)!, queue.byteAt(body + 1) ?? 0);
      if (!damaging || role === DELIMITER) this.#read(queue.end);
    }
    this.#unitRead = true;
    // Once the next access unit's delimiter has come, the current one is surely whole.
    if (this.#current && damaging && this.#delimiter === NONE) this.#current.damaged = true;
    if (this.#current && this.#boundary === NONE) this.#current.unterminated = !!this.#piece?.pes.unterminated;
    this.#complete(this.#boundary === NONE ? queue.end : this.#boundary);
    this.#drop(queue.end);
    this.#parser.interrupt(false);
    this.#boundary = this.#delimiter = NONE;
    this.#tail = 0xffff;
    this.#afterLoss = true;
  }
}
