import { audioProgramBuffer } from "../../buffers/program.ts";
import { audioBuffers } from "../../buffers/transport.ts";
import type { AudioFormat } from "../../codecs/audio.ts";
import type { FrameEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { AudioFramer } from "../../demux/frames/audio-framer.ts";
import { type CodedUnit, StreamCheck, type StreamContext } from "./stream-check.ts";

/** H.222.0 2.6.11: audio has one alignment type, the sync word. */
const misalignment = (at: number) => (at ? 1 : 0);

/** The check of an audio stream. */
export class AudioCheck extends StreamCheck {
  protected readonly framer: AudioFramer;

  constructor(stream: ElementaryStream, context: StreamContext, format: AudioFormat) {
    super(stream, context);
    this.framer = new AudioFramer(this.output, format, (frame, start, end) => this.#take(frame, start, end));
  }

  #take({ track, pts }: FrameEvent, start: number, end: number): void {
    const unit: CodedUnit = { start, end, pts, dts: pts, damaged: false, zeros: 0, accessPoint: true, misalignment };
    const carriage = this.carry(unit);
    if (carriage.follows !== "unit") this.presentation.restart();
    this.presentation.push({ place: carriage.mark, pts, stamped: carriage.stamped }, pts);
    const transport = audioBuffers(track);
    const needs = { transport, program: audioProgramBuffer(track), maxDelay: transport.maxDelay, lowDelay: false };
    if (!track.channels) this.context.findings.notChecked("buffers, for some frames", "their channels are unknown");
    this.model(unit, carriage, track.channels ? needs : undefined);
  }
}
