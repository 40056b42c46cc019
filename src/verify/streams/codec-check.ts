import { framingOf } from "../../codecs/tables/framing.ts";
import type { PesEvent } from "../../core/events.ts";
import type { Codec, ElementaryStream } from "../../core/track.ts";
import { codecWatcher } from "../../demux/frames/true-codec.ts";
import type { PidFindings, Place } from "../findings.ts";

/** So many whole PES packets with a PTS must hold at least one frame. */
const MAX_FRAMELESS = 8;

/** Stream types 6 and 0x80 to 0xFF are private: H.222.0 does not say what they carry. */
const isPrivate = ({ streamType }: ElementaryStream) => streamType === 6 || streamType > 0x7f;

/** Whether a stream's bytes and its stream id are those of the codec that its table declares. */
export class CodecCheck {
  /** A codec that the stream's framer reads too, but that the stream must not be. */
  excluded: Codec | undefined;
  /** The bytes are of another codec, so the declared one's rules say nothing about them. */
  contradicted = false;
  readonly #stream: ElementaryStream;
  readonly #findings: PidFindings;
  readonly #trueCodec: ReturnType<typeof codecWatcher>;
  #framed = false;
  #first: Place | undefined;
  #wholePackets = 0;

  constructor(stream: ElementaryStream, findings: PidFindings) {
    this.#stream = stream;
    this.#findings = findings;
    this.#trueCodec = codecWatcher(stream);
  }

  /** Takes a PES packet ahead of the framer. */
  push(pes: PesEvent, place: Place): void {
    if (pes.afterLoss || pes.truncated) return;
    this.#first ??= place;
    if (pes.pts !== undefined) this.#wholePackets++;
    // H.222.0 Table 2-18. A private stream may have any id, short of one that claims the other kind.
    const { streamId } = pes;
    const claimed = streamId >> 4 === 0xe ? "video" : streamId >> 5 === 6 ? "audio" : undefined;
    if (claimed !== this.#stream.kind && (claimed || !isPrivate(this.#stream)))
      this.#findings.violation("stream-id", place, { streamId });
    if (this.contradicted || !this.#trueCodec?.(pes)) return;
    this.contradicted = true;
    this.#findings.violation("stream-type", place);
    this.#findings.notChecked("buffers and carriage", "the stream is of another codec than its table declares");
  }

  /** Takes the codec that the framer found for a frame. */
  frame(codec: Codec, place: Place): void {
    this.#framed = true;
    if (codec !== this.excluded) return;
    this.excluded = undefined;
    this.#findings.violation("stream-type", place);
  }

  finish(): void {
    if (this.#framed || this.contradicted) return;
    const stream = this.#stream;
    this.#findings.notChecked("buffers, carriage and timestamps", "no whole frame was found");
    // A private stream type that is not the codec's own one was only the demuxer's guess.
    const guessed = stream.streamType > 0x7f && framingOf(stream)?.streamTypes[0] !== stream.streamType;
    if (this.#wholePackets >= MAX_FRAMELESS && !guessed) this.#findings.violation("stream-type", this.#first!);
  }
}
