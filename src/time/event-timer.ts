import { choose } from "../core/choose.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { ElementaryStream } from "../core/track.ts";
import { ticksOf } from "./frame-measures.ts";
import { DEFAULT_LIMITS } from "./jump-closer.ts";
import { MAX_WAIT, presentationTime } from "./rules.ts";
import { RunningTime } from "./running-time.ts";

/** An event, and its running times if it is audio or video of the chosen program. */
export interface TimedEvent {
  event: MpegEvent;
  pts?: number;
  dts?: number;
  /** It is a frame of the track whose key frames count. */
  leads?: boolean;
  /** Its times are not settled yet. */
  pending?: boolean;
}

/** What a held event counts towards a limit in bytes. Its objects count too. */
export const sizeOf = (event: MpegEvent): number => 256 + ((event as FrameEvent).data?.length ?? 0);

const isMedia = (event: MpegEvent): event is FrameEvent =>
  event.type === "frame" && event.track.kind !== "data" && Number.isFinite(event.dts);

/** Chooses a program, and passes on all events in their order, those of that program with their running times. */
export class EventTimer {
  readonly #wanted: number | undefined;
  readonly #emit: (timed: TimedEvent) => void;
  readonly #time: RunningTime;
  /** Until the choice: each program's streams, and by track id the ticks that its frames have covered. */
  readonly #programs = new Map<number, { number: number; streams: ElementaryStream[] }>();
  readonly #heard = new Map<number, number>();
  #program: number | undefined;
  #leader: ElementaryStream | undefined;
  /** The events that have not gone on yet, from `#next` on. */
  #queue: TimedEvent[] = [];
  #next = 0;
  #bytes = 0;
  /** By track id: the chosen program's frames whose times are not settled. */
  readonly #pending = new Map<number, TimedEvent[]>();

  constructor(program: number | undefined, emit: (timed: TimedEvent) => void) {
    this.#wanted = program;
    this.#emit = emit;
    const settle = (frame: FrameEvent, offset: number) => {
      const timed = this.#pending.get(frame.track.id)!.shift()!;
      timed.pts = presentationTime(frame) + offset;
      timed.dts = frame.dts + offset;
      timed.pending = false;
    };
    this.#time = new RunningTime({ place: settle, overlaps: settle });
  }

  push(event: MpegEvent): void {
    const timed: TimedEvent = { event };
    this.#queue.push(timed);
    this.#bytes += sizeOf(event);
    const full = this.#bytes > DEFAULT_LIMITS.maxBufferBytes;
    if (this.#program !== undefined) this.#measure(timed);
    else if (event.type === "program") this.#programs.set(event.program.number, event.program);
    else if (isMedia(event)) this.#choose(this.#hear(event) > MAX_WAIT || full);
    if (full) this.flush();
    // Events ahead of the first frame have nothing to wait for.
    else if (this.#program !== undefined || !this.#heard.size) this.#drain();
  }

  flush(): void {
    if (this.#program === undefined) this.#choose(true);
    this.#time.flush();
    this.#drain();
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
    if (!choice || !heard(choice.tracks[0]!)) return;
    this.#program = choice.programNumber;
    this.#leader = choice.tracks[0];
    for (const timed of this.#queue.slice(this.#next)) this.#measure(timed);
  }

  #measure(timed: TimedEvent): void {
    const { event } = timed;
    if (event.type === "program") {
      const { number, streams } = event.program;
      this.#time.declare(event.program);
      const declaresLeader = streams.some(({ id }) => id === this.#leader?.id);
      if (number === this.#program && streams.length && !declaresLeader) this.#leader = undefined;
    }
    if (!isMedia(event)) return;
    const { track } = event;
    // A program that is renumbered keeps its tracks.
    if (track.programNumber !== this.#program && !this.#pending.has(track.id)) return;
    if (!this.#leader || (track.kind === "video" && this.#leader.kind !== "video")) this.#leader = track;
    timed.leads = track.id === this.#leader.id;
    timed.pending = true;
    if (!this.#pending.get(track.id)?.push(timed)) this.#pending.set(track.id, [timed]);
    this.#time.push(event);
  }

  #drain(): void {
    const queue = this.#queue;
    for (let timed = queue[this.#next]; timed && !timed.pending; timed = queue[++this.#next]) {
      this.#bytes -= sizeOf(timed.event);
      this.#emit(timed);
    }
    if (2 * this.#next < queue.length) return;
    this.#queue = queue.slice(this.#next);
    this.#next = 0;
  }
}
