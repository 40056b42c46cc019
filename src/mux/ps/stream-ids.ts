import { carriageOf } from "../../codecs/tables/carriage.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";

/** How a stream's packets are told from the others'. */
export interface Address {
  streamId: number;
  /** Set for audio that shares private_stream_1, behind the sub-stream header of DVDs. */
  subStreamId?: number;
}

export const fitsProgramStream = (stream: ElementaryStream) => !!carriageOf(stream)?.programIds;

/** Gives out stream ids (H.222.0 Table 2-18). A track keeps its own, also when it moves to another PID. */
export class StreamIds {
  /** By track id and range. */
  readonly #addresses = new Map<string, Address>();
  readonly #used = new Map<number, number>();

  /** Undefined for a codec that is not carried, and when its ids have run out. */
  addressOf(stream: ElementaryStream): Address | undefined {
    const range = carriageOf(stream)?.programIds;
    if (!range) return;
    const key = `${stream.id} ${range.first}`;
    const used = this.#used.get(range.first) ?? 0;
    if (!this.#addresses.has(key) && used < range.count) {
      const number = range.first + used;
      this.#addresses.set(
        key,
        range.private ? { streamId: PRIVATE_STREAM_ID, subStreamId: number } : { streamId: number },
      );
      this.#used.set(range.first, used + 1);
    }
    return this.#addresses.get(key);
  }
}
