import { constrainedPacketRate } from "../../buffers/program.ts";
import { byteTimeAt } from "../../buffers/transport.ts";
import type { PackHeader, SystemHeader } from "../../syntax/program-stream.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Findings } from "../findings.ts";
import { exceeds, TimeBase } from "../time-base.ts";

/** H.222.0 2.7.1, in seconds. */
const MAX_SCR_STEP = 0.7;
/** An SCR tells when so many bytes of its pack have arrived (2.5.2.2). */
const SCR_END = 9;
/** The unit of rates in headers, in bits per second. */
const RATE_UNIT = 400;

/** When the bytes of one pack arrive: the input reaches `position` at `time`. */
export interface Pack {
  position: number;
  time: number;
  /** NaN for a rate of 0. */
  byteTime: number;
  epoch: number;
  /** The time that a timestamp of 0 stands for. */
  zero: number;
}

/** The clock of a program stream, and the rules for its packs. */
export class PackCheck extends TimeBase {
  systemHeader: SystemHeader | undefined;
  pack: Pack | undefined;
  /** The packets and system headers of the current pack. */
  packets = 0;
  /** An end code or a loss has come, so the next SCR need not follow on. */
  interrupted = false;
  readonly #findings: Findings;
  #rate = 0;

  constructor(findings: Findings) {
    super();
    this.#findings = findings;
  }

  /** `end` is where the last pack's bytes ended, not counting junk. */
  push(header: PackHeader, offset: number, end: number): void {
    const carried = header.scr / 300;
    const last = this.pack;
    const step = this.timeOf(carried) - (this.now ?? 0);
    const jumps = last && (step < 0 || exceeds(step, MAX_SCR_STEP));
    this.finish();
    if (jumps && !this.interrupted) {
      const figures = { step: step / SECOND, limit: MAX_SCR_STEP };
      this.#findings.violation("scr-interval", undefined, { offset, time: this.now }, figures);
    } else if (last && !this.interrupted) this.#checkPace(last, step, offset, end);
    // A gap of a few seconds is likelier a lack of packs than a new time base.
    if (jumps && (step < 0 || this.interrupted || exceeds(step, 10))) {
      this.#findings.notChecked("buffers, across a jump of the clock", "they start from empty after it");
      this.jump(carried, (end - last.position) * last.byteTime || 1);
    } else this.advance(carried);
    this.#rate = header.muxRate * RATE_UNIT;
    const byteTime = this.#rate ? byteTimeAt(this.#rate) : Number.NaN;
    this.pack = { position: offset + SCR_END, time: this.now!, byteTime, epoch: this.epoch, zero: this.zero };
    this.packets = 0;
    this.interrupted = false;
  }

  /** The current pack ends. Its rate is checked now, as the first system header comes after the first pack header. */
  finish(): void {
    const { pack, systemHeader } = this;
    const rate = this.#rate;
    const limit = systemHeader ? systemHeader.rateBound * RATE_UNIT : rate;
    if (pack && (!rate || rate > limit))
      this.#findings.violation(
        "rate-bound",
        undefined,
        { offset: pack.position - SCR_END, time: pack.time },
        { rate, limit },
      );
  }

  #checkPace(last: Pack, step: number, offset: number, end: number): void {
    const { systemHeader, packets } = this;
    const place = { offset, time: last.time + step };
    // The next pack's first bytes are left out, as they come at its own rate. MPEG-1's SCRs are whole ticks.
    const early = (end - last.position) * last.byteTime - step;
    if (early > 1) this.#findings.violation("mux-rate", undefined, place, { early: early / SECOND });
    if (!systemHeader?.constrained) return;
    const rate = constrainedPacketRate(systemHeader.rateBound * RATE_UNIT, systemHeader.packetRateRestriction);
    if ((packets / rate) * SECOND - step > 1)
      this.#findings.violation("csps-packet-rate", undefined, place, { packets, limit: (rate * step) / SECOND });
  }
}
