import type { Track } from "../core/track.ts";
import { isBuffered } from "./playhead.ts";
import type { TrackBuffer } from "./track-buffer.ts";

/** A track is quiet once it has had no frame for so many ticks, and is so many seconds behind the other. */
const IDLE_TICKS = 2;
const LAG = 1;
/** Something is done about it when it has less than so many seconds left to play. */
const RESERVE = 0.75;
/** A decoder gives no picture until it has the few that follow, so a track is back once it has had so many frames. */
const RETURN_FRAMES = 8;

/** A browser plays only while every track has media. This keeps it going when one has stopped and the other has not. */
export class QuietTracks {
  readonly #video: HTMLMediaElement;
  readonly #buffers: ReadonlyMap<string, TrackBuffer>;
  /** The buffer whose track the browser is to be told has ended, and the one that it was told of. */
  #ending: TrackBuffer | undefined;
  #ended: TrackBuffer | undefined;
  /** The frames that the ended track has had since. */
  #returned = 0;

  constructor(video: HTMLMediaElement, buffers: ReadonlyMap<string, TrackBuffer>) {
    this.#video = video;
    this.#buffers = buffers;
  }

  heard({ kind, id }: Track): void {
    const buffer = this.#buffers.get(kind);
    if (buffer?.track?.id !== id) return;
    buffer.idleTicks = 0;
    buffer.quiet = false;
    if (buffer === this.#ended) this.#returned++;
  }

  /** `fillAudio` continues the audio with silence up to a time, if it can. */
  tick(fillAudio: (time: number) => boolean): void {
    const needed = this.#video.currentTime + RESERVE * Math.max(1, this.#video.playbackRate);
    const front = Math.max(...Array.from(this.#buffers.values(), ({ latest }) => latest));
    this.#ending = undefined;
    for (const [kind, buffer] of this.#buffers) {
      if (++buffer.idleTicks <= IDLE_TICKS || (buffer.end > needed && !this.#video.seeking)) continue;
      buffer.quiet ||= front > buffer.end + LAG + 2 * buffer.frameDuration;
      if (buffer.quiet && !(kind === "audio" && fillAudio(Math.min(front, needed + RESERVE)))) this.#ending = buffer;
    }
  }

  /** Tells the browser that a quiet track has ended. It takes that only of all tracks at once, so it is taken back. */
  endQuietTrack(source: MediaSource): void {
    const ending = this.#ending;
    if (!ending?.quiet || source.readyState !== "open") return;
    for (const { buffer } of this.#buffers.values()) if (buffer.updating) return;
    const { duration } = source;
    source.endOfStream();
    // Setting this opens the source again. A decoder that was waiting for frames has had its end by then.
    ending.buffer.timestampOffset += 0;
    source.duration = duration;
    this.#ended = ending;
    this.#returned = 0;
    this.#ending = undefined;
  }

  /** Once the playhead has reached a track that came back, a seek on the spot starts its decoder again. */
  resume(inputEnded: boolean): void {
    const video = this.#video;
    const ended = this.#ended;
    if (!ended || ended.quiet || ended.end <= video.currentTime) return;
    if (!isBuffered(ended.buffer, video.currentTime)) return;
    if (this.#returned < RETURN_FRAMES && ended.idleTicks <= IDLE_TICKS && !inputEnded) return;
    this.#ended = undefined;
    video.currentTime += 0;
  }

  /** A seek has started every decoder afresh. */
  reset(): void {
    this.#ending = this.#ended = undefined;
  }
}
