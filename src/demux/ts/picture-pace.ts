import { type NalSyntax, opensAccessUnit } from "../../codecs/nal/syntax.ts";
import { hasStartCode } from "../../syntax/pes-header.ts";
import { readTimestamp } from "../../syntax/timestamp.ts";
import { SECOND } from "../../time/ticks.ts";
import { SLOW_STEP } from "../frames/picture-timer.ts";

/** The step that is assumed before a stream has shown one. Four times this covers a still picture's 60 s. */
const UNKNOWN_STEP = 16 * SECOND;
const UNREAD = Infinity;

// The clocks that tell a video PID that time is passing.
export const BY_PCR = 0;
export const BY_AUDIO = 1;

/**
 * Follows the decoding times of a video PID's PES packets, to tell that a packet ends a picture sooner than the
 * bitstream can. By the bitstream alone, a picture ends only where the next one's first slice has been read.
 */
export class PicturePace {
  /** From the packet before to the one in progress, or 0 if either has no timestamp. */
  #step = UNKNOWN_STEP;
  /** The step before that. */
  #earlierStep = 0;
  /** Of the packet in progress, or NaN if it has none; absent before the first. */
  #dts: number | undefined;
  /** The first readings of the PCR's and the audio's clock since the packet in progress seemed whole. */
  readonly #quietSince = [UNREAD, UNREAD];

  /** Pictures are, or may yet turn out to be, far enough apart that waiting for the next one matters. */
  get slow(): boolean {
    return this.#step >= SLOW_STEP;
  }

  /** Slow pictures have come at a steady pace, a packet each, so the end of the packet in progress ends a picture. */
  get steady(): boolean {
    return this.slow && Math.abs(this.#step - this.#earlierStep) < this.#step / 16;
  }

  /**
   * Takes the payload from `start` to `end`, which starts a PES packet. If that surely starts a picture, gives the
   * duration of the picture before.
   */
  next(nal: NalSyntax | undefined, bytes: Uint8Array, start: number, end: number, jump: boolean): number | undefined {
    const flags = bytes[start + 7]!;
    const payload = start + 9 + bytes[start + 8]!;
    const dts = flags > 0x7f && payload < end ? readTimestamp(bytes, start + (flags < 0xc0 ? 9 : 14)) : NaN;
    const last = this.#dts;
    this.#dts = dts;
    this.#quietSince[BY_PCR] = this.#quietSince[BY_AUDIO] = UNREAD;
    if (last === undefined) return;
    const before = this.#step;
    const step = dts > last && !jump ? dts - last : 0;
    this.#earlierStep = before;
    this.#step = step;
    // A step far beyond the pace so far may be a jump of the clock, which is no duration.
    if (!step || step >= Math.max(SECOND, 4 * before)) return;
    const slowOpening = step >= SLOW_STEP && before >= SLOW_STEP && hasStartCode(bytes, payload + +!bytes[payload + 2]);
    return slowOpening || opensAccessUnit(nal, bytes, payload, end) ? step : undefined;
  }

  /** Takes a reading of one of the program's clocks. Gives true, once, when the PID has been quiet for long. */
  quiet(clock: number, time: number): boolean {
    const since = Math.min(time, this.#quietSince[clock]!);
    this.#quietSince[clock] = since;
    // Audio is interleaved too loosely to show a pause in video of an ordinary rate.
    if (!(time - since > (this.slow ? SLOW_STEP / 2 : clock === BY_PCR ? SLOW_STEP : Infinity))) return false;
    this.#quietSince.fill(NaN);
    return true;
  }
}
