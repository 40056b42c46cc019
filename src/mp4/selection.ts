import { SampleCutter } from "../codecs/sample-cutter.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import type { Core } from "../stream/stage.ts";
import { JumpCloser } from "../time/jump-closer.ts";
import type { Settings } from "./options.ts";
import { TrackPicker } from "./track-picker.ts";

/** Takes what goes into an MP4. Slot 0 is the video, and the audio tracks have the slots from 1 on. */
export interface SelectionOutput {
  /** Whether a track that MP4 can hold is wanted, in this slot if it has one. */
  accepts(track: Track, slot: number | undefined): boolean;
  /** Called once, before any frame is placed: the running time at which presentation starts, and each first frame. */
  start(shown: number, firsts: [slot: number, frame: FrameEvent][]): void;
  /** The frame's timestamps plus `offset` are its running time. */
  place(frame: FrameEvent, offset: number, slot: number): void;
}

/** The part of every MP4 stage that writes no boxes: it chooses the tracks, and closes the jumps of their clock. */
export function selection(settings: Settings, output: SelectionOutput): Core<MpegEvent> {
  const closer = new JumpCloser(settings, output);
  const picker = new TrackPicker(settings, {
    accepts: (track, slot) => output.accepts(track, slot),
    start: (firsts) => {
      const origin = settings.originFor?.(firsts[0]![1].track.programNumber) ?? settings.origin;
      output.start(closer.start(firsts, origin), firsts);
    },
    push: (frame, slot) => closer.push(slot, frame),
  });
  const cutter = new SampleCutter((event) => picker.push(event));
  return {
    push: (event) => cutter.push(event),
    flush() {
      for (const step of [cutter, picker, closer]) step.flush();
    },
  };
}
