import type { Codec, ElementaryStream } from "../../core/track.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";

/** How a stream's packets are told from the others'. */
export interface Address {
  streamId: number;
  /** AC-3 shares private_stream_1, behind the sub-stream header of DVDs. */
  subStreamId?: number;
}

const VIDEO = { first: 0xe0, count: 16 };
const AUDIO = { first: 0xc0, count: 32 };
const AC3 = { first: 0x80, count: 8 };

function rangeOf(codec: Codec) {
  if (codec === "avc" || codec === "mpeg2video" || codec === "mpeg1video") return VIDEO;
  if (codec === "ac3") return AC3;
  return ["aac", "mp1", "mp2", "mp3"].includes(codec) ? AUDIO : undefined;
}

export const fitsProgramStream = ({ codec }: ElementaryStream) => !!rangeOf(codec);

/** Gives out stream ids (H.222.0 Table 2-18). A track keeps its own, also when it moves to another PID. */
export class StreamIds {
  /** By track id and range. */
  readonly #addresses = new Map<string, Address>();
  readonly #used = new Map<object, number>();

  /** Undefined for a codec that is not carried, and when its ids have run out. */
  addressOf({ id, codec }: ElementaryStream): Address | undefined {
    const range = rangeOf(codec);
    if (!range) return;
    const key = `${id} ${range.first}`;
    const used = this.#used.get(range) ?? 0;
    if (!this.#addresses.has(key) && used < range.count) {
      const number = range.first + used;
      this.#addresses.set(
        key,
        range === AC3 ? { streamId: PRIVATE_STREAM_ID, subStreamId: number } : { streamId: number },
      );
      this.#used.set(range, used + 1);
    }
    return this.#addresses.get(key);
  }
}
