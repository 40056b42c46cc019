import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { checkOption } from "../core/options.ts";
import { tsDemux } from "../demux/ts/ts-demux.ts";
import { openTs, type TsFile } from "../seek/open-ts.ts";
import type { TsSource } from "../seek/source.ts";
import { SECOND, unwrap } from "../time/ticks.ts";
import { type PlayTsOptions, readSettings, type Settings } from "./options.ts";
import { Playback } from "./playback.ts";
import { isBuffered } from "./playhead.ts";
import type { TimeMapping } from "./time-map.ts";

/** In a file whose clock jumps, a key frame that seems further than this from the time sought is on another clock. */
const MAX_KEY_DISTANCE = 30 * SECOND;

/** The PTS that is time 0, on the clock of the first frame that is read for this time. */
function originOf(file: TsFile, seconds: number, { dts }: FrameEvent): number {
  const sought = unwrap(file.ptsAt(seconds), dts);
  const sameClock = !file.approximate || Math.abs(sought - dts) < MAX_KEY_DISTANCE;
  return Math.round((sameClock ? sought : dts) - seconds * SECOND);
}

/** Feeds a playback from a file, and from another place in it when the element seeks to media that it lacks. */
export class FilePlayback {
  readonly mapping: TimeMapping = {
    timeToPts: (seconds) => this.#playback.mapping.timeToPts(seconds),
    ptsToTime: (pts, near) => this.#playback.mapping.ptsToTime(pts, near),
    jumpsAt: (seconds) => this.#playback.mapping.jumpsAt(seconds),
  };
  readonly #video: HTMLMediaElement;
  readonly #options: PlayTsOptions;
  readonly #settings: Settings;
  readonly #stopped = new AbortController();
  #playback: Playback;
  #file: TsFile | undefined;
  #reader: ReadableStreamDefaultReader<MpegEvent> | undefined;
  /** The time that reading last started for, until the element has media to play. */
  #sought: number | undefined;
  /** Since reading last started, the element has sought within its buffer. */
  #soughtWithin = false;
  #paused = true;
  #failed = false;

  constructor(video: HTMLMediaElement, options: PlayTsOptions) {
    this.#settings = readSettings(options);
    const { signal, through } = options;
    checkOption(through === undefined || typeof through === "function", "through", "a function", through);
    signal?.throwIfAborted();
    this.#video = video;
    this.#options = options;
    // The element is taken at once, so that of two calls the later wins, whichever file opens first.
    this.#playback = this.#attach();
    signal?.addEventListener("abort", () => this.stop(signal.reason), { signal: this.#stopped.signal });
  }

  /** Starts reading, and gives the duration. */
  async open(source: TsSource): Promise<number> {
    const { signal } = this.#stopped;
    try {
      this.#file = await openTs(source, { ...this.#options, signal });
      signal.throwIfAborted();
    } catch (error) {
      this.stop(error);
      throw signal.reason;
    }
    this.#readFrom(this.#file, this.#video.currentTime);
    return this.#file.duration;
  }

  /** Settles on `stop`, and rejects if that was for a failure. */
  async closed(): Promise<void> {
    const { signal } = this.#stopped;
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
    if (this.#failed) throw signal.reason;
  }

  stop(reason?: unknown): void {
    this.#playback.release();
    this.#stopReading();
    this.#stopped.abort(reason);
  }

  #attach(): Playback {
    return new Playback(this.#video, this.#settings, {
      onUpdate: () => this.#followSeeks(),
      onFailure: (error, detached) => {
        const { seeking, currentTime } = this.#video;
        // The error may come ahead of the seek's own event.
        const soughtWithin = this.#soughtWithin || (seeking && currentTime !== this.#sought);
        if (this.#video.error && soughtWithin && this.#playback.fragile) this.#reload();
        else {
          this.#failed = !detached;
          this.stop(error);
        }
      },
    });
  }

  #followSeeks(): void {
    const video = this.#video;
    const { currentTime, seeking } = video;
    this.#paused = video.paused;
    // While old media is being removed, it still shows as buffered.
    if (!this.#playback.clearing && isBuffered(video, currentTime)) {
      this.#soughtWithin ||= seeking && currentTime !== this.#sought;
      if (!seeking) this.#sought = undefined;
    } else if (this.#file && seeking && currentTime !== this.#sought) this.#readFrom(this.#file, currentTime);
  }

  /** The browser's own seek ended its decoder. One of ours leaves out the pictures that did that. */
  #reload(): void {
    const video = this.#video;
    const { currentTime, playbackRate } = video;
    this.#playback = this.#attach();
    Object.assign(video, { currentTime, playbackRate });
    if (this.#paused) video.pause();
    // A refusal leaves the element paused, for the user to start.
    else video.play().catch(() => {});
    this.#readFrom(this.#file!, currentTime);
  }

  #stopReading(): void {
    // A stream that has failed rejects its cancellation, and that failure no longer matters.
    this.#reader?.cancel().catch(() => {});
    this.#reader = undefined;
  }

  async #readFrom(file: TsFile, seconds: number): Promise<void> {
    const playback = this.#playback;
    this.#stopReading();
    this.#sought = seconds;
    this.#soughtWithin = false;
    playback.duration = file.duration;
    playback.restart((first) => originOf(file, Math.min(seconds, file.duration), first));
    let reader: ReadableStreamDefaultReader<MpegEvent> | undefined;
    const current = () => reader === this.#reader;
    try {
      const events = file.streamFrom(seconds).pipeThrough(tsDemux(this.#options));
      reader = this.#reader = (this.#options.through?.(events) ?? events).getReader();
      while (current()) {
        const { done, value } = await reader.read();
        if (!current()) return;
        if (done) return playback.finish();
        playback.push(value);
        while (current() && playback.congested) await playback.changed();
      }
    } catch (error) {
      if (current()) playback.fail(error);
    }
  }
}
