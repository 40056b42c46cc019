import { concat } from "../../bytes/bytes.ts";
import type { AudioDescription, AudioFormat, AudioHeader } from "../../codecs/audio.ts";
import { CODECS } from "../../codecs/tables/framing.ts";
import type { FrameEvent, PesEvent } from "../../core/events.ts";
import { SECOND } from "../../time/ticks.ts";
import { AudioTimer } from "./audio-timer.ts";
import type { Framer, TrackOutput } from "./framer.ts";

const MAX_SUBSTREAMS = 16;
const NOTHING = new Uint8Array(0);

/** Told of each frame, and where it stands among the stream's payload bytes. */
type OnCut = (frame: FrameEvent, start: number, end: number) => void;

/** What a frame was like. */
interface Pattern {
  /** Absent before the first frame of a format. */
  description: AudioDescription | undefined;
  signature: number;
  size: number;
  /** How many substreams followed it. */
  substreams: number;
  lengthOmitsHeader: boolean;
}

const newPattern = (): Pattern => ({
  description: undefined,
  signature: -1,
  size: 0,
  substreams: MAX_SUBSTREAMS,
  lengthOmitsHeader: false,
});

/** Finds audio frames by their headers, in whichever format they turn out to have. */
export class AudioFramer implements Framer {
  held = 0;
  readonly #output: TrackOutput;
  readonly #timer: AudioTimer;
  readonly #onCut: OnCut | undefined;
  /** The held bytes: what is left of earlier packets, and the packets that have not made that long enough yet. */
  #parts: Uint8Array[] = [];
  /** So many bytes must be held before the next step can be decided; 0 if nothing is in doubt. */
  #needed = 0;
  /** How many payload bytes have come in all. */
  #pushed = 0;
  #format: AudioFormat;
  /** What the last frame was like, which the next is expected to be too. */
  #last = newPattern();
  /** After a loss, the bytes up to the next header are the rest of a frame that was hit. */
  #afterLoss = true;

  constructor(output: TrackOutput, format: AudioFormat, onCut?: OnCut) {
    this.#onCut = onCut;
    this.#output = output;
    this.#timer = new AudioTimer(output);
    this.#format = format;
  }

  push(pes: PesEvent): void {
    const { data } = pes;
    if (pes.afterLoss) {
      this.#interrupt();
      this.#timer.lose();
    } else if (pes.discontinuity && this.#format.header(data, 0)) this.#interrupt();
    this.#timer.stamp(pes, this.held, this.held + data.length < this.#needed);
    if (data.length) this.#parts.push(data);
    this.held += data.length;
    this.#pushed += data.length;
    if (this.held >= this.#needed) this.#cut(false);
    if (pes.truncated) this.#interrupt();
  }

  flush(): void {
    this.#interrupt();
    this.#timer.release(undefined);
  }

  /** Nothing continues the bytes at hand. */
  #interrupt(): void {
    this.#cut(true);
    this.#timer.interrupt();
    this.#afterLoss = true;
  }

  /** Emits the whole frames of the held bytes. With `final`, nothing follows them. */
  #cut(final: boolean): void {
    const bytes = this.#parts.length > 1 ? concat(this.#parts) : (this.#parts[0] ?? NOTHING);
    const { length } = bytes;
    let at = 0;
    let junk = 0;
    let next: AudioHeader | undefined;
    this.#needed = 0;
    while (at + this.#format.headerSize <= length) {
      const header = this.#find(bytes, at, next ?? this.#format.header(bytes, at), junk > 0, final);
      next = undefined;
      if (!header) {
        if (this.#needed) break;
        if (bytes[at] || junk) junk++;
        at++;
        continue;
      }
      let stated = this.#frameEnd(bytes, at, header, final);
      const omitted = this.#last.lengthOmitsHeader ? this.#format.headerSize : 0;
      if (stated + omitted > length && !final && stated !== length) {
        this.#needed = stated + omitted;
        break;
      }
      if (junk) this.#skipped(junk);
      junk = 0;
      const last = stated + this.#format.headerSize > length;
      if (!last) next = this.#format.header(bytes, stated);
      if (this.#lengthOmitsHeader(bytes, stated, header, next)) stated += this.#format.headerSize;
      const end = this.#trueEnd(
        bytes,
        at,
        stated,
        header,
        last ? stated <= length : !!next || this.#last.lengthOmitsHeader,
      );
      if (end < stated) next = undefined;
      this.#send(bytes, at, end, header, end < stated);
      at = end;
    }
    if (junk) this.#skipped(junk);
    if (final) at = length;
    this.#parts = at < length ? [bytes.subarray(at)] : [];
    this.held = length - at;
    this.#needed = Math.max(0, this.#needed - at);
    this.#timer.advance(at);
  }

  /** Some encoders state the size of a frame without its header. The next frame, or the packet's end, is then late. */
  #lengthOmitsHeader(bytes: Uint8Array, stated: number, header: AudioHeader, next: AudioHeader | undefined): boolean {
    const format = this.#format;
    const end = stated + format.headerSize;
    const omits =
      !next &&
      !!format.withTrueSize &&
      (end === bytes.length || format.header(bytes, end)?.signature === header.signature) &&
      // Padding after a frame repeats one byte.
      bytes.subarray(stated, end).some((byte) => byte !== bytes[stated]);
    if (omits && !this.#last.lengthOmitsHeader)
      this.#output.report("junk-skipped", "audio frames state their size without their header, which is corrected");
    this.#last.lengthOmitsHeader = omits;
    return omits;
  }

  #skipped(junk: number): void {
    if (this.#afterLoss) return;
    this.#output.report("junk-skipped", `skipped ${junk} bytes between audio frames`);
    // As much junk as this may be a frame with a broken header, which took its time.
    if (junk >= this.#last.size / 2) this.#timer.lose();
  }

  /**
   * Where the frame at `start` really ends. If frames like it start inside it, it was cut short or states a wrong size.
   * They are searched for when no header has `followed` it, and when it is half as large again as the frame before.
   * The second case needs a signature other than 0: with none, chance matches would cut good frames.
   */
  #trueEnd(bytes: Uint8Array, start: number, stated: number, { signature }: AudioHeader, followed: boolean): number {
    if (followed && !(signature && stated - start > 1.5 * this.#last.size)) return stated;
    const format = this.#format;
    const last = bytes.length - format.headerSize;
    for (let at = start + 1; at < stated && at <= last; at++) {
      const inner = bytes[at] === bytes[start] ? format.header(bytes, at) : undefined;
      if (inner?.signature !== signature) continue;
      const end = at + inner.size;
      if (end === bytes.length || (end <= last && format.header(bytes, end)?.signature === signature)) return at;
    }
    return Math.min(stated, bytes.length);
  }

  /** The header of a frame at `at`, given what the format reads there. If more bytes must tell, sets `#needed`. */
  #find(
    bytes: Uint8Array,
    at: number,
    header: AudioHeader | undefined,
    amidJunk: boolean,
    final: boolean,
  ): AudioHeader | undefined {
    if (header && !header.continues) {
      // A header like the last is trusted, unless its signature is too weak to tell it from junk.
      const trusted =
        header.signature === this.#last.signature && !this.#afterLoss && (!amidJunk || header.signature > 0);
      if (trusted || this.#confirmed(this.#format, bytes, at, header, final)) return header;
    }
    if (this.#needed || (this.#last.description && !this.#timer.startsPacket(at))) return;
    // The stream type may name the wrong codec. Once frames have come, that is tried only where a packet starts.
    for (const { audio } of CODECS) {
      const other = audio !== this.#format && at + 7 <= bytes.length && audio?.header(bytes, at);
      if (!other || other.continues) continue;
      if (!this.#confirmed(audio!, bytes, at, other, final, 2)) return;
      this.#format = audio!;
      this.#last = newPattern();
      this.#output.report(
        "codec-mismatch",
        `the audio is not the ${this.#output.stream.codec} that its table declares`,
      );
      return other;
    }
    return;
  }

  /**
   * Whether a header that is not trusted by itself starts a frame. It does if it starts a packet and is what the stream
   * is expected to have, if `count` headers like it follow, or if a shorter run of frames ends with the held bytes.
   */
  #confirmed(
    format: AudioFormat,
    bytes: Uint8Array,
    at: number,
    header: AudioHeader,
    final: boolean,
    count = 1,
  ): boolean {
    const opensPacket = this.#timer.startsPacket(at);
    const alike = header.signature === this.#last.signature && format === this.#format;
    if (opensPacket && format === this.#format && (alike || !this.#last.description)) return true;
    let end = at + header.size;
    for (let left = count; left; left--) {
      if (end === bytes.length && (opensPacket || alike || left < count)) return true;
      if (end + format.headerSize > bytes.length) {
        if (!final) this.#needed = end + format.headerSize;
        return final && end <= bytes.length && (alike || left < count);
      }
      const next = format.header(bytes, end);
      if (!next || (next.signature !== header.signature && !next.continues)) return false;
      end += next.size;
    }
    return true;
  }

  /** Where the frame ends, with its substreams. An end past the bytes at hand means that more must be seen. */
  #frameEnd(bytes: Uint8Array, at: number, header: AudioHeader, final: boolean): number {
    const format = this.#format;
    let end = at + header.size;
    if (!format.substreams) return end;
    let count = 0;
    for (; end + format.headerSize <= bytes.length && count < MAX_SUBSTREAMS; count++) {
      const next = format.header(bytes, end);
      if (!next?.continues) break;
      end += next.size;
    }
    if (end > bytes.length) return end;
    const unseen = end + format.headerSize > bytes.length && count < this.#last.substreams;
    if (unseen && (!final || this.#last.substreams < MAX_SUBSTREAMS)) return end + format.headerSize;
    header.configures ||= count !== this.#last.substreams;
    this.#last.substreams = count;
    return end;
  }

  #send(bytes: Uint8Array, at: number, end: number, header: AudioHeader, damaged: boolean): void {
    const output = this.#output;
    let data = bytes.subarray(at + (header.prefix ?? 0), end);
    if (this.#last.lengthOmitsHeader) data = this.#format.withTrueSize!(data);
    if (!this.#last.description || (!damaged && (header.signature !== this.#last.signature || header.configures))) {
      const description = this.#format.describe(data, output.stream.descriptors, bytes.subarray(end));
      if (description.configuration.sampleRate || !this.#last.description) this.#last.description = description;
      this.#last.signature = header.signature;
    }
    const { configuration, samples = 1024 } = this.#last.description!;
    const duration = ((header.samples || samples) * SECOND) / (configuration.sampleRate ?? 48000);
    const frame = output.frame(configuration, 0, 0, duration, data);
    if (header.trimStart) frame.trimStart = header.trimStart;
    if (header.trimEnd) frame.trimEnd = header.trimEnd;
    this.#last.size = end - at;
    this.#afterLoss = false;
    this.#timer.send(frame, at, damaged);
    const base = this.#pushed - bytes.length;
    this.#onCut?.(frame, base + at, base + end);
  }
}
