/** The rates at which playback catches up: as a rule, and in place of a skip that is not safe. */
const CATCH_UP_RATE = 1.1;
const RUSH_RATE = 2;
/** In seconds beyond the target: where catching up starts, where it stops, and where a skip replaces it. */
const START = 0.05;
const STOP = 0.01;
const SKIP = 1;
/** Each stall adds so many seconds to the target, up to the second figure. */
const STALL_MARGIN = 0.1;
const MAX_MARGIN = 1;
/** The ticks that are looked back over. */
const WINDOW = 6;

/**
 * Keeps a playhead near the newest media. Media comes in bursts, so it goes by the least that was in hand lately:
 * that much was never needed.
 */
export class LiveEdge {
  readonly #video: HTMLMediaElement;
  readonly #delay: number;
  #margin = 0;
  /** The rate that was last set. */
  #rate = 1;
  /** The least in hand during each of the last ticks, and during this one. */
  #lows: number[] = [];
  #low = Infinity;

  constructor(video: HTMLMediaElement, delay: number) {
    this.#video = video;
    this.#delay = delay;
  }

  /** Takes the time that media has come up to. */
  observe(edge: number): void {
    this.#low = Math.min(this.#low, edge - this.#video.currentTime);
  }

  /** Playback ran dry. If that followed steady play, the target was too tight. */
  stalled(): void {
    if (this.#lows.length === WINDOW && !this.#video.seeking) {
      this.#margin = Math.min(MAX_MARGIN, this.#margin + STALL_MARGIN);
    }
    this.#lows = [];
  }

  tick(edge: number, maySkip: boolean): void {
    const video = this.#video;
    this.observe(edge);
    this.#lows = video.paused || video.seeking ? [] : [...this.#lows.slice(1 - WINDOW), this.#low];
    this.#low = Infinity;
    const excess = this.#lows.length < WINDOW ? 0 : Math.min(...this.#lows) - this.#delay - this.#margin;
    if (excess > SKIP && maySkip) {
      video.currentTime += excess;
      this.#lows = [];
    } else if (excess > START) this.#setRate(excess > SKIP ? RUSH_RATE : CATCH_UP_RATE);
    else if (excess < STOP) this.stop();
  }

  stop(): void {
    this.#setRate(1);
  }

  /** A rate that the user set is left alone. */
  #setRate(rate: number): void {
    const video = this.#video;
    if (video.playbackRate === 1) this.#rate = 1;
    if (rate === this.#rate || video.playbackRate !== this.#rate) return;
    video.playbackRate = this.#rate = rate;
  }
}
