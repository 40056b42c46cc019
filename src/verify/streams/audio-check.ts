import { audioProgramBuffer } from "../../buffers/program.ts";
import { audioBuffers, STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import type { AudioFormat } from "../../codecs/audio.ts";
import type { DiagnosticCode } from "../../core/errors.ts";
import type { FrameEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { AudioFramer } from "../../demux/frames/audio-framer.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Place } from "../findings.ts";
import { exceeds } from "../time-base.ts";
import { type CodedUnit, StreamCheck, type StreamContext } from "./stream-check.ts";

/** H.222.0 2.6.11: audio has one alignment type, the sync word. */
const misalignment = (at: number) => (at ? 1 : 0);

/** The check of an audio stream. */
export class AudioCheck extends StreamCheck {
  protected readonly framer: AudioFramer;
  #last: FrameEvent | undefined;
  /** The last frame's time, if a timestamp led up to it and is not wild. */
  #lastPts = -Infinity;
  #afterJunk = false;

  constructor(stream: ElementaryStream, context: StreamContext, format: AudioFormat) {
    super(stream, context);
    this.framer = new AudioFramer(this.output, format, (frame, start, end) => this.#take(frame, start, end));
  }

  protected override diagnose(code: DiagnosticCode, place: Place): void {
    super.diagnose(code, place);
    if (code !== "junk-skipped" || this.#afterJunk) return;
    this.#afterJunk = true;
    this.context.findings.violation("audio-sync", place);
  }

  #take(frame: FrameEvent, start: number, end: number): void {
    const { findings } = this.context;
    const { track, pts } = frame;
    const unit: CodedUnit = {
      codec: track.codec,
      start,
      end,
      pts,
      dts: pts,
      damaged: false,
      afterJunk: this.#afterJunk,
      zeros: 0,
      accessPoint: true,
      misalignment,
    };
    const carriage = this.carry(unit);
    const { mark, stamped, follows } = carriage;
    if (follows !== "unit") this.presentation.restart();
    else if (this.#last!.damaged) findings.violation("audio-sync", mark);
    // Where a packet has many frames, its PTS can be after that of the packet before and still overlap its frames.
    else if (stamped && !mark.misordered && pts <= this.#lastPts)
      findings.violation("dts-order", mark, { back: (this.#lastPts - pts) / SECOND });
    this.#last = frame;
    const timed = carriage.epoch !== undefined && !!track.sampleRate && !exceeds(pts - mark.time!, STILL_PICTURE_DELAY);
    this.#lastPts = timed ? pts : -Infinity;
    this.#afterJunk = false;
    this.presentation.push({ place: mark, pts, stamped }, pts);
    const transport = audioBuffers(track);
    const needs = { transport, program: audioProgramBuffer(track), maxDelay: transport.maxDelay, lowDelay: false };
    if (!track.channels) findings.notChecked("buffers, for some frames", "their channels are unknown");
    this.model(unit, carriage, track.channels ? needs : undefined);
  }
}
