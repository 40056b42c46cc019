import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { type Fmp4Options, readOptions } from "../mp4/options.ts";
import { selection } from "../mp4/selection.ts";
import type { Core } from "../stream/stage.ts";
import { MAX_GAP } from "../time/rules.ts";
import { jumpsAlone } from "./program-subtitles.ts";

/** What a source time becomes. Undefined if the MP4 has another program. */
export type OnTime = (time: number | undefined) => void;

/** A source time that waits for the MP4 to place the frames around it. */
interface Question {
  programNumber: number;
  pts: number;
  /** How many frames had come before it. */
  order: number;
  /** The answer if there turns out to be no MP4. */
  alone: number;
  answer: OnTime;
}

/** The most times that wait. Those of about a hundred cues. */
const MAX_QUESTIONS = 256;
/** The most frames whose place in the input is remembered until the MP4 takes them. */
const MAX_ARRIVALS = 8192;

/**
 * Turns source times into the times of the MP4 that the same events make. It runs the MP4's own choice of frames and
 * its timeline, and gives a time the offset of the frame that came just before it.
 */
export class MovieClock {
  #movie: Core<MpegEvent> | undefined;
  readonly #origin: number | undefined;
  /** The MP4 time at which presentation starts. */
  #start = 0;
  /** The last frame placed: of the video, if there is any. */
  #last: { frame: FrameEvent; offset: number } | undefined;
  #frames = 0;
  /** The latest frames that came in. The MP4 may join or split them, so they are told by their track and time. */
  readonly #arrivals: { trackId: number; dts: number }[] = [];
  readonly #questions: Question[] = [];
  /** For a program with no MP4: its first track, that track's last time, and what is added to its times. */
  readonly #ownClocks = new Map<number, { trackId: number; dts: number; offset: number }>();

  constructor({ program, origin }: Pick<Fmp4Options, "program" | "origin">) {
    const settings = readOptions({ program, origin }, { lateTracks: true });
    this.#origin = origin;
    this.#movie = selection(settings, {
      accepts: () => true,
      start: (shown) => {
        if (origin === undefined) this.#start = shown;
      },
      place: (frame, offset) => this.#place(frame, offset),
    });
  }

  push(event: MpegEvent): void {
    if (event?.type === "frame") {
      this.#frames++;
      const held = this.#arrivals.push({ trackId: event.track.id, dts: event.dts });
      if (held > MAX_ARRIVALS) this.#arrivals.splice(0, MAX_ARRIVALS / 2);
      this.#followAlone(event);
    }
    this.#attempt(() => this.#movie?.push(event));
  }

  /** Answers come in the order of the questions. */
  ask(programNumber: number, pts: number, answer: OnTime): void {
    const alone = pts + (this.#ownClocks.get(programNumber)?.offset ?? -(this.#origin ?? 0));
    if (this.#questions.push({ programNumber, pts, order: this.#frames, alone, answer }) > MAX_QUESTIONS) {
      if (!this.#last) this.#movie = undefined;
      this.#answer(this.#questions.shift()!);
    }
    if (!this.#movie) this.flush();
  }

  flush(): void {
    this.#attempt(() => this.#movie?.flush());
    for (const question of this.#questions.splice(0)) this.#answer(question);
  }

  /** Subtitles need no MP4, so its failure is not theirs. */
  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (this.#last || !(error instanceof MpegError)) throw error;
      this.#movie = undefined;
    }
  }

  #followAlone(frame: FrameEvent): void {
    const { track, dts, pts } = frame;
    const clock = this.#ownClocks.get(track.programNumber);
    if (!clock) this.#ownClocks.set(track.programNumber, { trackId: track.id, dts, offset: -(this.#origin ?? pts) });
    else if (clock.trackId === track.id) {
      if (jumpsAlone(frame, clock.dts)) clock.offset += clock.dts - dts;
      clock.dts = dts;
    }
  }

  #place(frame: FrameEvent, offset: number): void {
    const last = this.#last?.frame;
    if (last?.track.kind === "video" && frame.track.kind !== "video") return;
    const next = { frame, offset };
    const index = this.#arrivals.findIndex(({ trackId, dts }) => trackId === frame.track.id && dts === frame.dts);
    this.#arrivals.splice(0, index + 1);
    const order = this.#frames - this.#arrivals.length;
    this.#last ??= next;
    while (this.#questions[0] && this.#questions[0].order < order) {
      const question = this.#questions.shift()!;
      // The MP4 may have left out the first frames after a jump.
      if (last && Math.abs(question.pts - last.dts) > Math.abs(question.pts - frame.dts) + MAX_GAP) this.#last = next;
      this.#answer(question);
    }
    this.#last = next;
  }

  #answer({ programNumber, pts, alone, answer }: Question): void {
    if (!this.#last) answer(alone);
    else if (this.#last.frame.track.programNumber !== programNumber) answer(undefined);
    else answer(pts + this.#last.offset - this.#start);
  }
}
