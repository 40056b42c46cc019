import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { Attachment } from "./attachment.ts";
import { BrowserSegmenter } from "./browser-segmenter.ts";
import { BufferSet } from "./buffer-set.ts";
import { LiveEdge } from "./live-edge.ts";
import type { Settings } from "./options.ts";
import { restartAfterHole, skipHole } from "./playhead.ts";
import { QuietTracks } from "./quiet-tracks.ts";
import type { TimeMapping } from "./time-map.ts";
import { MAX_BATCH } from "./track-buffer.ts";

/** How often playback is looked at when nothing happens, in milliseconds. */
const TICK = 250;
/** After running dry, Chromium may not resume until it has 3 s of sound, however small `bufferAhead` is. */
const RESUME_AHEAD = 4;
/** The ticks for which a full buffer is tried again while the element has nothing to play. */
const MAX_STARVED_TICKS = 20;

/** What a playback tells its owner. */
export interface PlaybackHooks {
  /** Playback is over and all is released: it failed, or, with `detached`, the element got another source. */
  onFailure(error: unknown, detached: boolean): void;
  /** Something may have changed. Called before anything is done about it. */
  onUpdate?(): void;
}

/** Feeds a media element with demuxed events, and keeps it playing. */
export class Playback {
  readonly mapping: TimeMapping;
  /** The duration to show until the end is reached, in seconds. */
  duration: number | undefined;
  /** All the input is buffered, and the media source has been told so. */
  complete = false;
  readonly #video: HTMLMediaElement;
  readonly #settings: Settings;
  readonly #hooks: PlaybackHooks;
  readonly #attachment: Attachment;
  readonly #buffers: BufferSet;
  readonly #quietTracks: QuietTracks;
  readonly #live: LiveEdge | undefined;
  #segmenter!: BrowserSegmenter;
  #inputEnded = false;
  #released = false;
  #starvedTicks = 0;
  #timer: number | undefined;
  #waiters: (() => void)[] = [];

  constructor(video: HTMLMediaElement, settings: Settings, hooks: PlaybackHooks) {
    const attachment = new Attachment(video);
    this.#video = video;
    this.#settings = settings;
    this.#hooks = hooks;
    this.#attachment = attachment;
    const update = () => this.update();
    this.#buffers = new BufferSet(attachment, update);
    const { times, byKind } = this.#buffers;
    this.#quietTracks = new QuietTracks(video, attachment.source, byKind);
    this.#live = settings.liveDelay === undefined ? undefined : new LiveEdge(video, settings.liveDelay);
    this.mapping = {
      timeToPts: (seconds) => times.toPts(seconds),
      ptsToTime: (pts, near = video.currentTime) => times.toTime(pts, near),
      jumpsAt: (seconds) => times.spanAt(seconds)?.jumps ?? 0,
    };
    // The segmenter checks its options, which must come before the element is touched.
    this.restart();
    attachment.attach();
    attachment.listen(attachment.source, ["sourceopen", "sourceclose"], update);
    attachment.listen(video, ["loadedmetadata", "play", "pause", "seeking", "waiting", "emptied", "error"], update);
    attachment.listen(video, ["waiting"], () => {
      this.#live?.stalled();
      restartAfterHole(video);
    });
    this.#keepTicking();
  }

  /** The most segments that wait for one buffer. */
  get backlog(): number {
    return this.#buffers.backlog;
  }

  /** No more input is wanted for now. */
  get congested(): boolean {
    const video = this.#video;
    const starved = video.seeking || (!video.paused && video.readyState < video.HAVE_FUTURE_DATA);
    const wanted = Math.max(this.#settings.bufferAhead, starved ? RESUME_AHEAD * Math.max(1, video.playbackRate) : 0);
    return !this.#released && (this.backlog >= MAX_BATCH || this.#edge() - video.currentTime > wanted);
  }

  /** Media from before a restart is still being removed. */
  get clearing(): boolean {
    return this.#buffers.all.some(({ clearing }) => clearing);
  }

  /** A seek within the buffered media may end playback with a decoding error. */
  get fragile(): boolean {
    return this.#segmenter.fragile;
  }

  get released(): boolean {
    return this.#released;
  }

  /** Drops all media, for input from another place. `originOf` gives the PTS of time 0 from its first frame. */
  restart(originOf?: (first: FrameEvent) => number): void {
    this.#segmenter = new BrowserSegmenter(this.#settings, {
      isTypeSupported: this.#attachment.isTypeSupported,
      heard: (track) => this.#quietTracks.heard(track),
      add: (segment) => this.#buffers.add(segment, this.#segmenter.jumpsOf(segment.track)),
      originOf,
    });
    this.#inputEnded = this.complete = false;
    this.#quietTracks.reset();
    this.#buffers.clear();
  }

  push(event: MpegEvent): void {
    this.#guarded(() => {
      this.#live?.observe(this.#edge());
      this.#segmenter.push(event);
      this.#work();
    });
  }

  /** The input has ended. */
  finish(): void {
    this.#guarded(() => {
      this.#segmenter.flush();
      this.#inputEnded = true;
      this.#live?.stop();
    });
    this.update();
  }

  /** Resolves at the next tick or event, or on release. */
  changed(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  /** Does whatever has become possible or necessary. */
  update(): void {
    this.#guarded(() => {
      const video = this.#video;
      const { source, lost } = this.#attachment;
      if (lost) return this.fail(new MpegError("playback-failed", "the element was given another source"), true);
      if (video.error) throw playbackError(video.error);
      this.#hooks.onUpdate?.();
      this.#work();
      const buffers = this.#buffers.all;
      if (!this.clearing) skipHole(video);
      this.#quietTracks.resume(this.#inputEnded);
      if (!this.#inputEnded) this.#quietTracks.endQuietTrack();
      else if (!this.complete && buffers.length && buffers.every(({ settled }) => settled)) {
        if (source.readyState === "open") source.endOfStream();
        this.complete = true;
      }
      this.#keepTicking();
      this.#wake();
    });
  }

  /** Releases everything and tells the owner why. */
  fail(error: unknown, detached = false): void {
    if (this.#released) return;
    this.release();
    this.#hooks.onFailure(error, detached);
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    clearTimeout(this.#timer);
    this.#live?.stop();
    this.#attachment.release();
    this.#buffers.release();
    this.#wake();
  }

  #guarded(action: () => void): void {
    if (this.#released) return;
    try {
      action();
    } catch (error) {
      // The media source throws when the element has failed or left, which may be before any event says so.
      if (error instanceof DOMException) this.fail(playbackError(this.#video.error ?? error), this.#attachment.lost);
      else this.fail(error);
    }
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }

  #edge(): number {
    return this.#buffers.edge(this.#settings.maxWait);
  }

  /** Keeps each buffer busy. */
  #work(): void {
    this.#buffers.create(this.duration);
    const keepFrom = this.#video.currentTime - this.#settings.bufferBehind;
    for (const buffer of this.#buffers.all) buffer.work(keepFrom);
  }

  /** Once all is buffered, events are enough, unless the playhead is on its way to a track that came back. */
  #keepTicking(): void {
    const needed = !this.complete || (this.#quietTracks.resuming && !this.#video.paused);
    if (needed && !this.#released) this.#timer ??= setTimeout(() => this.#tick(), TICK);
  }

  #tick(): void {
    this.#timer = undefined;
    this.#guarded(() => {
      if (this.#attachment.lost || this.#video.error) return;
      this.#buffers.times.forget(this.#video.currentTime - this.#settings.bufferBehind - 60);
      this.#makeRoom();
      if (this.#inputEnded) return;
      this.#quietTracks.tick((time) => this.#segmenter.fillAudio(this.#buffers.unshifted(time)));
      this.#live?.tick(this.#edge(), !this.fragile);
    });
    this.update();
  }

  /** Gives up all played media for a buffer that the browser calls full, and has it try again. */
  #makeRoom(): void {
    const video = this.#video;
    const full = this.#buffers.all.filter((each) => each.full);
    const { reporter } = this.#segmenter;
    if (full.length) reporter.report("quota-exceeded", "the browser's buffer is full, so played media is dropped");
    const starved = full.length && video.readyState < video.HAVE_FUTURE_DATA;
    this.#starvedTicks = starved ? this.#starvedTicks + 1 : 0;
    if (this.#starvedTicks > MAX_STARVED_TICKS) {
      throw new MpegError("playback-failed", "the browser's buffer is full and holds nothing more to play");
    }
    for (const buffer of full) buffer.retry(video.currentTime);
  }
}

function playbackError(cause: MediaError | DOMException): MpegError {
  const reason = cause.message || `media error ${cause.code}`;
  return new MpegError("playback-failed", `the browser cannot play the stream: ${reason}`, { cause });
}
