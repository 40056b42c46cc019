import { choose } from "../core/choose.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { ElementaryStream } from "../core/track.ts";
import { ticksOf } from "./frame-measures.ts";
import { DEFAULT_LIMITS } from "./jump-closer.ts";
import { MAX_WAIT, presentationTime } from "./rules.ts";
import { isTimeable, sizeOf, type TimedEvent, TimedQueue } from "./timed-queue.ts";

/** An event, and its running times if it is audio or video of the chosen program. */
export interface ProgramMoment {
  event: MpegEvent;
  pts?: number;
  dts?: number;
  /** It is a frame of the track whose key frames count. */
  leads?: boolean;
}

/** Chooses a program, and passes on all events in their order, those of that program with their running times. */
export class EventTimer {
  readonly #wanted: number | undefined;
  readonly #emit: (moment: ProgramMoment) => void;
  readonly #queue = new TimedQueue((timed) => this.#pass(timed));
  /** Until the choice: each program's streams, by track id the ticks that its frames have covered, and the events. */
  readonly #programs = new Map<number, { number: number; streams: ElementaryStream[] }>();
  readonly #heard = new Map<number, number>();
  readonly #held: MpegEvent[] = [];
  #heldBytes = 0;
  #program: number | undefined;
  /** The ids of the chosen program's tracks, which it keeps if it is renumbered. */
  readonly #members = new Set<number>();
  #leader: ElementaryStream | undefined;

  constructor(program: number | undefined, emit: (moment: ProgramMoment) => void) {
    this.#wanted = program;
    this.#emit = emit;
  }

  push(event: MpegEvent): void {
    if (this.#program === undefined) {
      if (event?.type === "program") this.#programs.set(event.program.number, event.program);
      const ticks = isTimeable(event) ? this.#hear(event) : 0;
      // Events ahead of the first frame have nothing to wait for.
      if (this.#heard.size) {
        this.#held.push(event);
        this.#heldBytes += sizeOf(event);
        const forced = ticks > MAX_WAIT || this.#heldBytes > DEFAULT_LIMITS.maxBufferBytes;
        if (ticks || forced) this.#choose(forced);
        return;
      }
    }
    this.#enqueue(event);
  }

  flush(): void {
    if (this.#program === undefined) this.#choose(true);
    this.#queue.flush();
  }

  /** Gives how long the frame's track has run. */
  #hear(frame: FrameEvent): number {
    const { id, programNumber: number } = frame.track;
    const streams = this.#programs.get(number)?.streams ?? [];
    if (!streams.some((stream) => stream.id === id))
      this.#programs.set(number, { number, streams: [...streams, frame.track] });
    const ticks = (this.#heard.get(id) ?? 0) + ticksOf(frame);
    this.#heard.set(id, ticks);
    return ticks;
  }

  /** Makes the choice once its leading track has had a frame. With `forced`, it is made among those that have. */
  #choose(forced: boolean): void {
    const heard = ({ id }: ElementaryStream) => this.#heard.has(id);
    const choice = choose(this.#programs.values(), { program: this.#wanted, usable: (each) => !forced || heard(each) });
    if (!forced && !(choice && heard(choice.tracks[0]!))) return;
    this.#program = choice?.programNumber ?? this.#wanted;
    this.#leader = choice?.tracks[0];
    this.#heldBytes = 0;
    for (const event of this.#held.splice(0)) this.#enqueue(event);
  }

  #enqueue(event: MpegEvent): void {
    const timed =
      isTimeable(event) && (event.track.programNumber === this.#program || this.#members.has(event.track.id));
    if (timed) this.#members.add(event.track.id);
    this.#queue.push(event, timed);
  }

  #pass({ event, offset }: TimedEvent): void {
    if (event?.type === "program") {
      const { number, streams } = event.program;
      const declaresLeader = streams.some(({ id }) => id === this.#leader?.id);
      if (number === this.#program && streams.length && !declaresLeader) this.#leader = undefined;
    }
    if (offset === undefined) {
      this.#emit({ event });
      return;
    }
    const frame = event as FrameEvent;
    const { track } = frame;
    if (!this.#leader || (track.kind === "video" && this.#leader.kind !== "video")) this.#leader = track;
    const leads = track.id === this.#leader.id;
    this.#emit({ event, pts: presentationTime(frame) + offset, dts: frame.dts + offset, leads });
  }
}
