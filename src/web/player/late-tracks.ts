import type { Fmp4Segment } from "../../mp4/segmenter.ts";

/** A late track gets a buffer from so many seconds before its media starts, and loses it at twice that distance. */
const APPROACH = 0.25;

/**
 * An element plays only where all its buffers have media, and takes no new buffer once it has started. This tells
 * when video or audio that joins one segmenter's output late needs a new media source. Times are the segments'.
 */
export class LateTracks {
  /** By kind: when its media starts. -Infinity for those that were there from the start. */
  readonly #starts = new Map<string, number>();
  /** The initialization segment of a late track, until its first media tells when it starts. */
  #held: Fmp4Segment | undefined;
  /** A late kind that came before the buffers were made, and is not to get one yet. */
  #withheld: string | undefined;
  #hasMedia = false;

  /** The segments to hand on to the buffers for this one. */
  admit(segment: Fmp4Segment, now: number, hasBuffers: boolean): Fmp4Segment[] {
    const { kind } = segment;
    const segments = [segment];
    if (!this.#hasMedia) this.#starts.set(kind, -Infinity);
    this.#hasMedia ||= segment.type === "media";
    if (!this.#starts.has(kind)) {
      if (segment.type === "init") {
        this.#held = segment;
        return [];
      }
      this.#starts.set(kind, segment.start);
      segments.unshift(this.#held!);
      if (!hasBuffers && segment.start > now + 2 * APPROACH) this.#withheld = kind;
    }
    return kind === this.#withheld ? [] : segments;
  }

  /** Whether the playhead has reached a track that is not among these kinds. */
  lacks(kinds: ReadonlyMap<string, unknown>, now: number): boolean {
    return [...this.#starts].some(([kind, start]) => !kinds.has(kind) && start < now + APPROACH);
  }

  /** Whether one of these kinds starts only after the playhead, and so would hold it up. */
  blocks(kinds: ReadonlyMap<string, unknown>, now: number): boolean {
    return [...this.#starts].some(([kind, start]) => kinds.has(kind) && start > now + 2 * APPROACH);
  }
}
