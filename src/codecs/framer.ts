import type { DiagnosticCode } from "../core/errors.ts";
import type { FrameEvent, PesEvent } from "../core/events.ts";
import type { ElementaryStream, TrackConfiguration } from "../core/track.ts";

/** Cuts the PES payloads of one stream into frames. */
export interface Framer {
  /** The bytes of unfinished frames. */
  readonly held: number;
  push(pes: PesEvent): void;
  /** Emits what is held, as the stream ends or is cut off. It may go on afterwards. */
  flush(truncated: boolean): void;
}

/** Where a framer sends its frames. */
export interface FrameOutput {
  readonly stream: ElementaryStream;
  /** A key frame with only the fields that every frame has, for `send`. */
  frame(configuration: TrackConfiguration, pts: number, dts: number, duration: number, data: Uint8Array): FrameEvent;
  /** With `jump`, the clock jumped just before the frame. */
  send(frame: FrameEvent, jump: boolean | undefined, damaged: boolean | undefined): void;
  report(code: DiagnosticCode, message: string): void;
}
