import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import type { Core } from "../stream/stage.ts";
import { SECOND } from "../time/ticks.ts";
import type { MediaKind, Settings } from "./options.ts";
import { hasSampleEntry } from "./sample-entry.ts";
import { SampleQueue } from "./sample-queue.ts";
import { Timeline } from "./timeline.ts";
import { TrackPicker } from "./track-picker.ts";

/** The longest fragments, with and without video. */
const VIDEO_FRAGMENT = 30 * SECOND;
const AUDIO_FRAGMENT = 2 * SECOND;

/** Chooses tracks, times their frames and decides where fragments end. A subclass writes them. */
export abstract class Fragmenter implements Core<MpegEvent> {
  protected readonly settings: Settings;
  /** Video first. */
  protected queues: SampleQueue[] = [];
  /** When the first frame is presented, in seconds. */
  protected start = 0;
  /** The fragments written. */
  protected sequence = 0;
  readonly #picker: TrackPicker;
  readonly #timeline: Timeline;

  constructor(settings: Settings) {
    this.settings = settings;
    const timeline = new Timeline(settings, (frame, offset) => this.#place(frame, offset));
    this.#timeline = timeline;
    this.#picker = new TrackPicker(settings, {
      accepts: (track) => hasSampleEntry(track) && this.accepts(track),
      start: (firsts) => {
        this.start = timeline.start(firsts) / SECOND;
        const videoFirst = firsts[0]!.track.kind === "video" ? firsts : firsts.reverse();
        for (const first of videoFirst) this.open(first).leadIn = Math.max(0, this.start * SECOND);
      },
      push: (frame) => timeline.push(frame),
    });
  }

  /** Whether a track that MP4 can hold is wanted. */
  protected abstract accepts(track: Track): boolean;

  /** Deals with any change of configuration or offset that the frame brings, and gives the queue that takes it. */
  protected abstract admit(frame: FrameEvent, offset: number, queue: SampleQueue): SampleQueue;

  /** Writes these queues' samples, but for the last `keptAudio` of the audio. */
  protected abstract cut(queues: SampleQueue[], keptAudio?: number): void;

  push(event: MpegEvent): void {
    this.#picker.push(event);
  }

  flush(): void {
    this.#picker.flush();
    this.#timeline.flush();
    this.cut(this.queues);
    if (!this.sequence) throw new MpegError("no-media", "every frame was unreadable or before the origin");
  }

  /** Starts a queue for the frame's kind, in place of any other. */
  protected open(frame: FrameEvent, id = 1): SampleQueue {
    const queue = new SampleQueue(id, frame, this.settings);
    const others = this.queues.filter(({ track }) => track.kind !== frame.track.kind);
    this.queues = frame.track.kind === "video" ? [queue, ...others] : [...others, queue];
    return queue;
  }

  #place(frame: FrameEvent, offset: number): void {
    const { fragmentDuration, maxBufferBytes, maxWait, fillGaps, onQuiet } = this.settings;
    const { track } = frame;
    const video = track.kind === "video";
    const current = this.queues[video ? 0 : this.queues.length - 1]!;
    let queue = current.track.kind === track.kind ? current : this.open(frame);
    if (video && frame.key && queue.samples.length) {
      // The last picture lasts until this one.
      queue.end = frame.dts + offset;
      this.cut(this.queues, fragmentDuration === undefined ? 1 : 0);
    }
    queue = this.admit(frame, offset, queue);
    queue.push(frame, offset);

    const other = this.queues[video ? this.queues.length - 1 : 0]!;
    const alone = other === queue || other.quiet;
    const behind = frame.dts + offset - maxWait;
    // A track that has had no frame yet is not behind: it starts later.
    const lagging = other.end < behind && other.end > -Infinity;
    const filled = lagging && fillGaps && video && other.fill(behind);
    if (lagging && !filled && !alone) {
      other.quiet = true;
      this.cut([other]);
      onQuiet?.(other.track.kind as MediaKind);
    }
    const longest = video || !alone ? VIDEO_FRAGMENT : AUDIO_FRAGMENT;
    if (queue.span + 1 >= (fragmentDuration ?? longest) || queue.bytes > maxBufferBytes) {
      this.cut(video ? this.queues : [queue]);
    }
  }
}
