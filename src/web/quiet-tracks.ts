import type { Track } from "../core/track.ts";
import { isBuffered } from "./playhead.ts";
import type { TrackBuffer } from "./track-buffer.ts";

/** A track is quiet once it has had no frame for so many ticks, and is so many seconds behind the other. */
const IDLE_TICKS = 2;
const LAG = 1;
/** Something is done about it when it has less than so many seconds left to play. */
const RESERVE = 0.75;

/** A browser plays only while every track has media. This keeps it going when one has stopped and the other has not. */
export class QuietTracks {
  readonly #video: HTMLMediaElement;
  readonly #source: MediaSource;
  readonly #buffers: ReadonlyMap<string, TrackBuffer>;
  /** The buffer whose track the browser is to be told has ended, and the one that it was told of. */
  #ending: TrackBuffer | undefined;
  #ended: TrackBuffer | undefined;

  constructor(video: HTMLMediaElement, source: MediaSource, buffers: ReadonlyMap<string, TrackBuffer>) {
    this.#video = video;
    this.#source = source;
    this.#buffers = buffers;
  }

  heard({ kind, id }: Track): void {
    const buffer = this.#buffers.get(kind);
    if (buffer?.trackId !== id) return;
    buffer.idleTicks = 0;
    buffer.quiet = false;
  }

  /** `fillAudio` continues the audio with silence up to a time, if it can. */
  tick(fillAudio: (time: number) => boolean): void {
    const needed = this.#video.currentTime + RESERVE * Math.max(1, this.#video.playbackRate);
    const front = Math.max(...Array.from(this.#buffers.values(), ({ latest }) => latest));
    this.#ending = undefined;
    for (const [kind, buffer] of this.#buffers) {
      if (++buffer.idleTicks <= IDLE_TICKS || buffer.end > needed) continue;
      buffer.quiet ||= front > buffer.end + LAG + 2 * buffer.frameDuration;
      if (buffer.quiet && !(kind === "audio" && fillAudio(Math.min(front, needed + RESERVE)))) this.#ending = buffer;
    }
  }

  update(): void {
    const video = this.#video;
    const source = this.#source;
    const buffers = [...this.#buffers.values()];
    if (this.#ending?.quiet && source.readyState === "open" && buffers.every(({ buffer }) => !buffer.updating)) {
      const { duration } = source;
      const { buffer } = this.#ending;
      source.endOfStream();
      buffer.timestampOffset += 0;
      source.duration = duration;
      this.#ended = this.#ending;
      this.#ending = undefined;
    } else if (this.#ended && !this.#ended.quiet && isBuffered(video)) {
      this.#ended = undefined;
      video.currentTime += 0;
    }
  }
}
