import type { Fmp4MediaSegment, Fmp4Segment } from "../mp4/segmenter.ts";
import { SECOND } from "../time/ticks.ts";
import type { Attachment } from "./attachment.ts";
import { TimeMap } from "./time-map.ts";
import { TrackBuffer } from "./track-buffer.ts";

/** The first picture goes so many ticks after 0, as a browser drops one that rounds to before it. */
const FIRST_PICTURE = 9;

/** A media source's buffers, one for each kind of track, and the times of what is in them. */
export class BufferSet {
  readonly byKind = new Map<string, TrackBuffer>();
  readonly times = new TimeMap();
  readonly #attachment: Attachment;
  readonly #onUpdate: () => void;
  /** Segments that wait for the media source to open, each with the jumps before it. */
  #early: [Fmp4Segment, number][] = [];
  /** In ticks: the segments' times plus this are the element's. */
  #shift = 0;

  constructor(attachment: Attachment, onUpdate: () => void) {
    this.#attachment = attachment;
    this.#onUpdate = onUpdate;
  }

  get all(): TrackBuffer[] {
    return [...this.byKind.values()];
  }

  /** The most segments that wait for one buffer. */
  get backlog(): number {
    return Math.max(this.#early.length, ...this.all.map(({ queue }) => queue.length));
  }

  /** The time that media has come up to. A track that is more than `maxWait` behind the other does not count. */
  edge(maxWait: number): number {
    const times = this.all.map(({ latest }) => latest);
    const most = Math.max(...times);
    return Math.min(most, Math.max(Math.min(...times), most - maxWait));
  }

  add(segment: Fmp4Segment, jumps: number): void {
    const buffer = this.byKind.get(segment.kind);
    if (!this.byKind.size) this.#early.push([segment, jumps]);
    else if (segment.type === "init") buffer?.add(segment);
    else {
      const seconds = this.#shift / SECOND;
      const { start, end, offset } = segment;
      const shifted = { ...segment, start: start + seconds, end: end + seconds, offset: offset + this.#shift };
      this.times.add(shifted, jumps);
      if (shifted.start >= 0 || segment.kind === "video") buffer?.add(shifted);
    }
  }

  /** Drops all media, and keeps the buffers. */
  clear(): void {
    this.#early = [];
    this.times.clear();
    for (const buffer of this.all) buffer.clear();
  }

  release(): void {
    this.#early = [];
    this.byKind.clear();
  }

  /**
   * Makes all the buffers at once, when the source is open and their types are known. With a `duration`, the
   * segments' times are kept. Otherwise time 0 is the first picture, so that playback starts with no wait or seek.
   */
  create(duration: number | undefined): void {
    const attachment = this.#attachment;
    const { source } = attachment;
    if (!this.#early.length || source.readyState !== "open") return;
    const early = this.#early.splice(0);
    const segments = early.map(([segment]) => segment);
    const picture = segments.find((each): each is Fmp4MediaSegment => each.type === "media" && each.kind === "video");
    if (duration) source.duration = duration;
    else if (picture) this.#shift = FIRST_PICTURE - Math.round(picture.start * SECOND);
    for (const { kind, mimeType } of segments) {
      if (this.byKind.has(kind)) continue;
      const added = new TrackBuffer(source, mimeType, this.#shift / SECOND);
      this.byKind.set(kind, added);
      attachment.listen(added.buffer, ["updateend"], this.#onUpdate);
      attachment.listen(added.buffer, ["error"], () => added.reject());
    }
    for (const [segment, jumps] of early) this.add(segment, jumps);
  }

  /** A time of the element as the segmenter counts it. */
  unshifted(seconds: number): number {
    return seconds - this.#shift / SECOND;
  }
}
