import type { FrameEvent } from "../core/events.ts";
import { JumpCloser } from "../time/jump-closer.ts";
import type { Settings } from "./options.ts";

/** @deprecated Use `selection`. */
export class Timeline {
  readonly start: (firsts: [number, FrameEvent][]) => number;
  readonly push: (frame: FrameEvent) => void;
  readonly flush: () => void;

  constructor(settings: Settings, place: (frame: FrameEvent, offset: number) => void) {
    const closer = new JumpCloser(settings, { place });
    this.start = (firsts) => closer.start(firsts, settings.origin);
    this.push = (frame) => closer.push(+(frame.track.kind === "audio"), frame);
    this.flush = () => closer.flush();
  }
}
