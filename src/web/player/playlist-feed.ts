import { type AudioChoice, wantedAudio } from "../../core/choose.ts";
import type { MpegEvent } from "../../core/events.ts";
import type { Track } from "../../core/track.ts";
import type { Retry } from "../../io/options.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import { type Feed, type OriginFinder, startingAt } from "./feed.ts";

/** What `playTs` needs of a playlist. `openHls` gives one. */
export interface TsPlaylist {
  readonly live: boolean;
  /** In seconds. */
  readonly duration: number;
  /** The alternatives that have playlists of their own. */
  readonly renditions?: readonly { type: string; language?: string | undefined; url?: unknown }[];
  /** The events from the segment that holds this time. */
  events(seconds?: number, options?: { audio?: AudioChoice; onRetry?(retry: Retry): void }): ReadableStream<MpegEvent>;
  /** The time at which `events(seconds)` starts. */
  startOf(seconds: number): number;
}

/** A segment's timestamps may stray this far from its playlist time while the clock has not jumped. */
const DRIFT = SECOND;

export class PlaylistFeed implements Feed {
  readonly duration: number;
  readonly seekable: boolean;
  readonly #playlist: TsPlaylist;
  /** The language of the audio rendition to read. Default: the one that the playlist was opened with. */
  #language: string | undefined;
  readonly #onRetry: ((retry: Retry) => void) | undefined;
  /** The PTS of time 0, as the first reading found it. */
  #origin: number | undefined;

  constructor(playlist: TsPlaylist, onRetry: ((retry: Retry) => void) | undefined) {
    this.#playlist = playlist;
    this.seekable = !playlist.live;
    this.duration = playlist.live ? Infinity : playlist.duration;
    this.#onRetry = onRetry;
  }

  /** Has later readings take the audio rendition that is wanted, if there is one. Each is judged as a track like this. */
  select(choice: AudioChoice, like: Track | undefined): boolean {
    const renditions = this.#playlist.renditions?.filter(({ type, url }) => type === "audio" && url) ?? [];
    const tracks = renditions.map(({ language }) => ({ ...like, kind: "audio", language }) as Track);
    const language = wantedAudio(tracks, choice, like?.programNumber ?? 1)[0]?.language;
    if (language) this.#language = language;
    return !!language;
  }

  read(seconds: number): ReadableStream<MpegEvent> {
    const options = { onRetry: this.#onRetry, ...(this.#language && { audio: this.#language }) };
    return this.#playlist.events(this.seekable ? seconds : undefined, options);
  }

  originAt(seconds: number): OriginFinder {
    // A live playlist is joined wherever it stands, which is the playhead's time from then on.
    const byPlaylist = startingAt(this.seekable ? this.#playlist.startOf(seconds) : seconds);
    const known = this.#origin;
    return (frame, origin) => {
      const found = byPlaylist(frame, origin);
      if (known === undefined) this.#origin = found;
      // The durations in a playlist are rounded, and a segment's audio may start ahead of it. Timestamps are exact.
      const exact = unwrap(known ?? found, found);
      return Math.abs(exact - found) < DRIFT ? exact : found;
    };
  }
}
