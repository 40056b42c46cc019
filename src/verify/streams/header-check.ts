import type { PesEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import type { Framer } from "../../demux/frames/framer.ts";
import { type PesOrigin, StreamCheck, type StreamContext } from "./stream-check.ts";

/** The check of a codec that H.222.0 gives no buffers for here. Only its PES headers and timestamps are judged. */
export class HeaderCheck extends StreamCheck {
  protected readonly framer: Framer = { held: 0, push() {}, flush() {} };

  constructor(stream: ElementaryStream, context: StreamContext) {
    super(stream, context);
    context.findings.notChecked("buffers and frames", `the verifier has no model for ${stream.codec}`);
  }

  override push(pes: PesEvent, origin: PesOrigin): void {
    super.push(pes, origin);
    const { pts, dts = pts } = pes;
    if (pes.afterLoss || pes.discontinuity) this.presentation.restart();
    // Still pictures cannot be told from the headers, so video may be slow.
    const mayBeSlow = origin.stream.kind === "video";
    if (pts !== undefined) this.presentation.push({ place: origin, pts, stamped: true, mayBeSlow }, dts!);
    this.cut(false);
  }

  override finish(): void {
    this.presentation.finish();
  }
}
