import { MpegError } from "../core/errors.ts";
import { checkOption } from "../core/options.ts";

/** A media source that is set as an element's `src`. */
export class Attachment {
  readonly source: MediaSource;
  readonly isTypeSupported: (type: string) => boolean;
  readonly #video: HTMLMediaElement;
  readonly #listeners = new AbortController();
  #url = "";
  #opened = false;
  #restore: (() => void) | undefined;

  constructor(video: HTMLMediaElement) {
    checkOption(typeof video?.canPlayType === "function", "video", "a video or audio element", video);
    const scope = globalThis as { MediaSource?: typeof MediaSource; ManagedMediaSource?: typeof MediaSource };
    const Source = scope.MediaSource ?? scope.ManagedMediaSource;
    if (!Source) throw new MpegError("playback-failed", "this browser has no Media Source Extensions");
    this.#video = video;
    this.source = new Source();
    this.isTypeSupported = (type) => Source.isTypeSupported(type);
  }

  /** The element has been given another source, or has been reloaded. */
  get lost(): boolean {
    return this.#video.src !== this.#url || (this.#opened && this.source.readyState === "closed");
  }

  /** A `ManagedMediaSource` has said that it has enough for now. */
  get sated(): boolean {
    return (this.source as { streaming?: boolean }).streaming === false;
  }

  attach(): void {
    const video = this.#video;
    if (!globalThis.MediaSource && !video.disableRemotePlayback) {
      // A ManagedMediaSource does not open while the element could be played remotely.
      video.disableRemotePlayback = true;
      this.#restore = () => {
        video.disableRemotePlayback = false;
      };
    }
    this.listen(this.source, ["sourceopen"], () => {
      this.#opened = true;
      URL.revokeObjectURL(this.#url);
    });
    this.#url = URL.createObjectURL(this.source);
    video.src = this.#url;
  }

  /** Listens until `release`. */
  listen(target: EventTarget, types: string[], listener: (event: Event) => void): void {
    for (const type of types) target.addEventListener(type, listener, { signal: this.#listeners.signal });
  }

  /** Stops listening and empties the element, unless it has another source by now or an error to show. */
  release(): void {
    const video = this.#video;
    this.#listeners.abort();
    URL.revokeObjectURL(this.#url);
    if (video.src !== this.#url) return;
    if (!video.error) {
      video.removeAttribute("src");
      video.load();
    }
    this.#restore?.();
  }
}
