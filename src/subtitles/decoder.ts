import type { Reporter } from "../core/diagnostics.ts";
import type { Track } from "../core/track.ts";
import type { PixelBudget } from "./dvb/pixel-budget.ts";
import { type CueOrigin, type CueOutput, Screen } from "./screen.ts";

/** What the decoders of one stage share. */
export interface DecoderHost extends CueOutput {
  reporter: Reporter;
  budget: PixelBudget;
  /** The only page that is wanted, if one is named. */
  page: number | undefined;
  /** The only caption channel that is wanted, if one is named. */
  channel: string | undefined;
}

/** The most pages that are followed in one stream. */
const MAX_SCREENS = 64;

/** Turns the subtitle bytes of one track into cues. */
export abstract class Decoder {
  readonly track: Track;
  protected readonly host: DecoderHost;
  readonly #screens: Screen[] = [];
  #full = false;

  constructor(track: Track, host: DecoderHost) {
    this.track = track;
    this.host = host;
  }

  abstract push(data: Uint8Array, pts: number): void;

  /** The stream has paused or ended, so a subtitle that waits for more bytes is shown as it is. */
  settle(): void {}

  /** Ends the cues whose time-out has passed. */
  expire(now: number): void {
    for (const screen of this.#screens) screen.expire(now);
  }

  /** Ends every cue. */
  close(end: number): void {
    this.settle();
    for (const screen of this.#screens) screen.clear(end);
  }

  protected openScreen(origin: Pick<CueOrigin, "format" | "channel" | "page">, language?: string): Screen | undefined {
    const { pid, programNumber } = this.track;
    if (this.#screens.length === MAX_SCREENS) {
      if (!this.#full)
        this.host.reporter.report("limit-exceeded", `left out subtitle pages past the first ${MAX_SCREENS}`, pid);
      this.#full = true;
      return;
    }
    const named = language && /^[a-z]{3}$/i.test(language) ? { language } : {};
    this.#screens.push(new Screen(this.host, { pid, programNumber, ...origin, ...named }));
    return this.#screens.at(-1);
  }

  protected reportDamage(message: string): void {
    this.host.reporter.report("bad-metadata", message, this.track.pid);
  }
}
