import type { Reporter } from "../../core/diagnostics.ts";
import type { FrameEvent } from "../../core/events.ts";
import { AvcGuard } from "./avc-guard.ts";
import { withAllowedBitRate } from "./layer-2.ts";
import { withRecoveryPoint } from "./recovery-point.ts";

/** A frame as Chromium's decoders take it, where that depends on no other frame. */
export function forChromiumDecoder(frame: FrameEvent): FrameEvent {
  return frame.track.codec === "mp2" ? { ...frame, data: withAllowedBitRate(frame.data) } : withRecoveryPoint(frame);
}

/** Keeps from Chromium's decoders the faults at which they would end playback. */
export class ChromiumGuard {
  readonly #reporter: Reporter;
  /** By track id. */
  readonly #avc = new Map<number, AvcGuard>();

  constructor(reporter: Reporter) {
    this.#reporter = reporter;
  }

  /** A seek within the buffered media may end playback with a decoding error. */
  get fragile(): boolean {
    return [...this.#avc.values()].some(({ hasOpenGops }) => hasOpenGops);
  }

  /** The frame to give the browser for this one, if any. */
  admit(frame: FrameEvent): FrameEvent | undefined {
    const { codec, id } = frame.track;
    if (codec !== "avc") return forChromiumDecoder(frame);
    if (!this.#avc.has(id)) this.#avc.set(id, new AvcGuard(this.#reporter));
    return this.#avc.get(id)!.admit(frame);
  }
}
