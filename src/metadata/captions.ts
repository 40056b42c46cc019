import { BitReader } from "../bytes/bit-reader.ts";
import { concat } from "../bytes/bytes.ts";
import { unitType } from "../codecs/nal/syntax.ts";
import { readSeiMessages } from "../codecs/sei.ts";
import { framingOf } from "../codecs/tables/framing.ts";
import { findUnits } from "../codecs/units.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";

/** The caption bytes of one picture. */
export interface CaptionEvent {
  type: "caption";
  pid: number;
  programNumber: number;
  pts: number;
  /**
   * Triplets as carried (CTA-708 4.4). In the first byte of each, bit 2 is cc_valid and the low two bits are cc_type:
   * 0 and 1 for the two fields of CEA-608, 2 and 3 for CEA-708.
   */
  data: Uint8Array<ArrayBuffer>;
}

/** No codec reorders pictures further than this. */
const MAX_WAITING = 32;
const REGISTERED_USER_DATA = 4;
/** The ITU-T T.35 codes of the United States and of ATSC. */
const ATSC = 0xb5_0031;
/** `GA94`, then the type code of cc_data (ATSC A/53 part 4, 6.2.3). */
const CC_DATA = 0x47_4139_3403;

/** Calls `found` with a reader at each piece of ATSC user data in a frame, and its size. */
function readUserData({ data, track }: FrameEvent, found: (reader: BitReader, size: number) => void): void {
  const { nal, userDataCode } = framingOf(track) ?? {};
  for (const unit of findUnits(data)) {
    if (nal?.seiTypes.includes(unitType(nal, unit))) {
      readSeiMessages(unit, nal.headerSize, unit.length, (type, payload, size) => {
        if (type === REGISTERED_USER_DATA && payload.bits(24) === ATSC) found(payload, size - 3);
      });
    } else if (unit[0] === userDataCode) found(new BitReader(unit, 1), unit.length - 1);
  }
}

/** The core of `captionData`. */
export class CaptionReader implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent | CaptionEvent>;
  readonly #reporter: Reporter;
  /** By track id, in presentation order. */
  readonly #waiting = new Map<number, CaptionEvent[]>();

  constructor(options: DiagnosticOptions, emit: Emit<MpegEvent | CaptionEvent>) {
    this.#emit = emit;
    this.#reporter = new Reporter(options);
  }

  push(event: MpegEvent): void {
    if (event?.type !== "frame" || event.track.kind !== "video") {
      this.#emit(event);
      return;
    }
    const { id, pid, programNumber } = event.track;
    const waiting = this.#waiting.get(id) ?? [];
    if (event.discontinuity) for (const caption of waiting.splice(0)) this.#emit(caption);
    this.#emit(event);
    const data = this.#triplets(event);
    const { pts } = event;
    if (data.length) {
      const place = waiting.findLastIndex((caption) => caption.pts <= pts) + 1;
      waiting.splice(place, 0, { type: "caption", pid, programNumber, pts, data });
    }
    // No later picture is shown before this one is decoded.
    while (waiting.length > MAX_WAITING || (waiting[0] && waiting[0].pts <= event.dts)) this.#emit(waiting.shift()!);
    if (waiting.length) this.#waiting.set(id, waiting);
    else this.#waiting.delete(id);
  }

  flush(): void {
    for (const caption of [...this.#waiting.values()].flat()) this.#emit(caption);
  }

  #triplets(frame: FrameEvent): Uint8Array<ArrayBuffer> {
    const parts: Uint8Array[] = [];
    let whole = true;
    readUserData(frame, (reader, size) => {
      if (size < 7 || reader.bits(40) !== CC_DATA) return;
      const flags = reader.bits(16) >> 8;
      if (!(flags & 0x40)) return;
      const count = Math.min(flags & 31, Math.floor((size - 7) / 3));
      whole &&= count === (flags & 31);
      parts.push(reader.bytes(count * 3));
    });
    if (!whole) this.#reporter.report("bad-metadata", "caption data is cut short", frame.track.pid);
    else if (parts.length) this.#reporter.recovered(frame.track.pid);
    return concat(parts);
  }
}

/**
 * Adds a `caption` event, in presentation order, for each picture with CEA-608 or CEA-708 bytes in its AVC or HEVC SEI
 * or its MPEG-2 user data.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(captionData())) {
 *   if (event.type === "caption") console.log(event.pts, event.data.length / 3);
 * }
 */
export function captionData<Own = never>(
  options: DiagnosticOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own | CaptionEvent> {
  return eventStage((emit) => new CaptionReader(options, emit));
}
