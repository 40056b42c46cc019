import type { FrameEvent } from "../core/events.ts";
import type { TemiCarriage } from "../core/temi-events.ts";
import type { Program } from "../core/track.ts";
import { SECOND } from "../time/ticks.ts";
import { ClockRuns, type ProgramMoment } from "./clock-runs.ts";

/** A descriptor whose frame has not come. */
interface Unsettled {
  at: ProgramMoment;
  event: TemiCarriage;
  /** The program's DTS when it came. */
  arrival: number;
}

const MAX_UNSETTLED = 256;
/** Streams are multiplexed within this time of each other. */
const NEAR = SECOND;

/**
 * Finds on which side of the clock's jumps each TEMI event is. An event comes ahead of its frame, and may come ahead
 * of the frame that marks the jump, so its moment is corrected when frames tell better.
 */
export class EventPlacer {
  readonly runs = new ClockRuns();
  readonly #onMove: (event: TemiCarriage) => void;
  /** By PID. */
  readonly #trackIds = new Map<number, number>();
  /** By track id: the jumps that its frames have marked. */
  readonly #frameJumps = new Map<number, number>();
  /** By PID, and not corrected: a stream's own mark of the jump is still to come. */
  readonly #lastEvents = new Map<number, ProgramMoment>();
  #unsettled: Unsettled[] = [];
  /** The DTS of the latest frame. */
  #now = NaN;

  constructor(onMove: (event: TemiCarriage) => void) {
    this.#onMove = onMove;
  }

  declare({ streams }: Program): void {
    for (const { pid, id } of streams) this.#trackIds.set(pid, id);
    for (const id of this.#frameJumps.keys()) {
      if (this.#frameJumps.size > MAX_UNSETTLED && !streams.some((each) => each.id === id)) this.#frameJumps.delete(id);
    }
  }

  addFrame(frame: FrameEvent): void {
    const { track, pts, dts, discontinuity } = frame;
    if (track.kind === "data") return;
    const jumps = this.runs.follow(this.#frameJumps.get(track.id), discontinuity);
    this.#trackIds.set(track.pid, track.id);
    this.#frameJumps.set(track.id, jumps);
    this.runs.addFrame(frame, jumps);
    this.#unsettled = this.#unsettled.filter(({ at, event, arrival }) => {
      const own = event.pid === track.pid && event.pts === pts;
      // A TEMI stream marks a jump that was not flagged only after the pictures have shown it.
      const early = discontinuity && Math.abs(event.pts - arrival) > NEAR && Math.abs(event.pts - pts) <= NEAR;
      if ((own || early) && at.jumps < jumps) {
        at.jumps = jumps;
        this.#onMove(event);
      }
      return !own && !early && !(jumps === at.jumps && dts - arrival > NEAR);
    });
    if (jumps === this.runs.jumps) this.#now = dts;
  }

  place(event: TemiCarriage): ProgramMoment {
    const { pid, pts } = event;
    const last = this.#lastEvents.get(pid);
    const framed = this.#frameJumps.get(this.#trackIds.get(pid)!);
    const known = last || framed !== undefined ? Math.max(last?.jumps ?? 0, framed ?? 0) : undefined;
    const frameless = Number.isNaN(this.#now);
    // Every descriptor of a PES packet has its mark. With no frames, a step back is all that shows an unmarked jump.
    const marked = event.clockJump
      ? !(last?.pts === pts && last.jumps === known)
      : frameless && !!last && pts < last.pts - NEAR;
    const at = { pts, jumps: this.runs.follow(known, marked) };
    this.#lastEvents.set(pid, { ...at });
    if (frameless) this.runs.addMoment(at);
    if (this.#unsettled.push({ at, event, arrival: this.#now }) > MAX_UNSETTLED) this.#unsettled.shift();
    return at;
  }
}
