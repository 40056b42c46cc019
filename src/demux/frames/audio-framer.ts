import { concat } from "../../bytes/bytes.ts";
import type { AudioDescription, AudioFormat, AudioHeader } from "../../codecs/audio.ts";
import { CODECS } from "../../codecs/table.ts";
import type { FrameEvent, PesEvent } from "../../core/events.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Framer, TrackOutput } from "./framer.ts";

/** The most frames that wait for a timestamp to count back from. */
const MAX_UNTIMED = 256;
const MAX_SUBSTREAMS = 16;
const NOTHING = new Uint8Array(0);

/** Told of each frame, and where it stands among the stream's payload bytes. */
type OnCut = (frame: FrameEvent, start: number, end: number) => void;

/** A PES packet's timestamp, and where in the held bytes its payload starts. */
interface Stamp {
  at: number;
  pts: number;
  jump: boolean;
}

/** Finds audio frames by their headers, in whichever format they turn out to have, and times them by their samples. */
export class AudioFramer implements Framer {
  readonly #output: TrackOutput;
  readonly #onCut: OnCut | undefined;
  #pushed = 0;
  #format: AudioFormat;
  #description: AudioDescription | undefined;
  #signature = -1;
  #lastSize = 0;
  #substreams = MAX_SUBSTREAMS;
  /** What is left of earlier packets, and the packets that have not made it long enough yet. */
  #parts: Uint8Array[] = [];
  #needed = 0;
  held = 0;
  #stamps: Stamp[] = [];
  #lastStamp: number | undefined;
  /** The next frame's time, unless a loss has made it unknown. */
  #time = 0;
  #timeKnown = false;
  /** Frames that wait for a timestamp, each with the losses since the last one. */
  #untimed: [frame: FrameEvent, losses: number, jump: boolean | undefined, damaged: boolean][] = [];
  #losses = 0;
  /** After a loss, the bytes up to the next header are the rest of a frame that was hit. */
  #afterLoss = true;

  constructor(output: TrackOutput, format: AudioFormat, onCut?: OnCut) {
    this.#onCut = onCut;
    this.#output = output;
    this.#format = format;
  }

  push(pes: PesEvent): void {
    const { data, pts } = pes;
    if (pes.afterLoss) {
      this.#interrupt();
      this.#losses++;
    } else if (pes.discontinuity && this.#format.header(data, 0)) this.#interrupt();
    // Some muxers repeat the timestamp on each packet of a frame.
    if (pts !== undefined && (pts !== this.#lastStamp || pes.discontinuity))
      this.#stamps.push({ at: this.held, pts, jump: !!pes.discontinuity });
    this.#lastStamp = pts ?? this.#lastStamp;
    if (data.length) this.#parts.push(data);
    this.held += data.length;
    this.#pushed += data.length;
    if (this.#stamps.length > 2 && this.held < this.#needed) this.#stamps.splice(1, 1);
    if (this.held >= this.#needed) this.#cut(false);
    if (pes.truncated) this.#interrupt();
  }

  flush(): void {
    this.#interrupt();
    this.#release(undefined);
  }

  /** Nothing continues the bytes at hand. */
  #interrupt(): void {
    this.#cut(true);
    this.#stamps = [];
    this.#timeKnown = false;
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
      const stated = this.#frameEnd(bytes, at, header, final);
      if (stated > length && !final) {
        this.#needed = stated;
        break;
      }
      if (junk) this.#skipped(junk);
      junk = 0;
      const last = stated + this.#format.headerSize > length;
      if (!last) next = this.#format.header(bytes, stated);
      const end = this.#trueEnd(bytes, at, stated, header, last ? stated <= length : !!next);
      if (end < stated) next = undefined;
      this.#send(bytes, at, end, header, end < stated);
      at = end;
    }
    if (junk) this.#skipped(junk);
    if (final) at = length;
    this.#parts = at < length ? [bytes.subarray(at)] : [];
    this.held = length - at;
    this.#needed = Math.max(0, this.#needed - at);
    // Of the stamps of packets that held no frame start, only the last still applies.
    if (this.#stamps.length) this.#takeStamp(at, 1);
    for (const stamp of this.#stamps) stamp.at -= at;
  }

  #skipped(junk: number): void {
    if (this.#afterLoss) return;
    this.#output.report("junk-skipped", `skipped ${junk} bytes between audio frames`);
    // As much junk as this may be a frame with a broken header, which took its time.
    if (junk < this.#lastSize / 2) return;
    this.#timeKnown = false;
    this.#losses++;
  }

  /**
   * A frame was cut short, or states a wrong size, if frames like it start inside it. That is looked for where no header
   * follows, and in a frame that is oddly large unless its signature is too weak to rule out chance.
   */
  #trueEnd(bytes: Uint8Array, start: number, stated: number, { signature }: AudioHeader, followed: boolean): number {
    if (followed && !(signature && stated - start > 1.5 * this.#lastSize)) return stated;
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
      const trusted = header.signature === this.#signature && !this.#afterLoss && (!amidJunk || header.signature > 0);
      if (trusted || this.#confirmed(this.#format, bytes, at, header, final)) return header;
    }
    if (this.#needed || (this.#description && !this.#startsPacket(at))) return;
    // The stream type may name the wrong codec. Once frames have come, that is tried only where a packet starts.
    for (const { audio } of CODECS) {
      const other = audio !== this.#format && at + 7 <= bytes.length && audio?.header(bytes, at);
      if (!other || other.continues) continue;
      if (!this.#confirmed(audio!, bytes, at, other, final, 2)) return;
      this.#format = audio!;
      this.#signature = -1;
      this.#description = undefined;
      this.#output.report(
        "codec-mismatch",
        `the audio is not the ${this.#output.stream.codec} that its table declares`,
      );
      return other;
    }
    return;
  }

  #startsPacket(at: number): boolean {
    return this.#stamps.some((stamp) => stamp.at === at);
  }

  /** Whether so many headers of its kind follow this one, or it starts a packet and frames fill the held bytes. */
  #confirmed(
    format: AudioFormat,
    bytes: Uint8Array,
    at: number,
    header: AudioHeader,
    final: boolean,
    count = 1,
  ): boolean {
    const opensPacket = this.#startsPacket(at);
    const alike = header.signature === this.#signature && format === this.#format;
    if (opensPacket && format === this.#format && (alike || !this.#description)) return true;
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
    const unseen = end + format.headerSize > bytes.length && count < this.#substreams;
    if (unseen && (!final || this.#substreams < MAX_SUBSTREAMS)) return end + format.headerSize;
    header.configures = count !== this.#substreams;
    this.#substreams = count;
    return end;
  }

  /** Removes the stamps of the packets that start up to `at`, but for `keep` of them, and gives the last removed. */
  #takeStamp(at: number, keep = 0): Stamp | undefined {
    const stamps = this.#stamps;
    let taken: Stamp | undefined;
    while (stamps.length > keep && stamps[keep]!.at <= at) {
      taken = stamps.shift()!;
      if (stamps.length > 0 && stamps[0]!.at <= at) stamps[0]!.jump ||= taken.jump;
    }
    return taken;
  }

  #send(bytes: Uint8Array, at: number, end: number, header: AudioHeader, damaged: boolean): void {
    const output = this.#output;
    const data = bytes.subarray(at + (header.prefix ?? 0), end);
    if (!this.#description || (!damaged && (header.signature !== this.#signature || header.configures))) {
      const description = this.#format.describe(data, output.stream.descriptors);
      if (description.configuration.sampleRate || !this.#description) this.#description = description;
      this.#signature = header.signature;
    }
    const { configuration, samples = 1024 } = this.#description!;
    const duration = ((header.samples || samples) * SECOND) / (configuration.sampleRate ?? 48000);
    const stamp = this.#takeStamp(at);
    if (stamp) {
      if (!this.#timeKnown) this.#release(stamp.jump ? undefined : stamp.pts);
      this.#time = stamp.pts;
      this.#timeKnown = true;
    }
    const pts = Math.round(this.#time);
    const frame = output.frame(configuration, pts, pts, duration, data);
    const base = this.#pushed - bytes.length;
    this.#onCut?.(frame, base + at, base + end);

    if (header.trimStart) frame.trimStart = header.trimStart;
    if (header.trimEnd) frame.trimEnd = header.trimEnd;

    this.#time += duration;
    this.#lastSize = end - at;
    this.#afterLoss = false;
    if (this.#timeKnown) output.send(frame, stamp?.jump, damaged);
    else if (this.#untimed.push([frame, this.#losses, stamp?.jump, damaged]) === MAX_UNTIMED) {
      this.#release(undefined);
      this.#timeKnown = true;
    }
  }

  /** Emits the frames that followed a loss. The time that is missing up to `end` is shared out among the losses. */
  #release(end: number | undefined): void {
    const missing = (end ?? this.#time) - this.#time;
    for (const [frame, losses, jump, damaged] of this.#untimed) {
      const share = (missing * losses) / this.#losses;
      const shift = losses === this.#losses ? missing : Math.round(share / frame.duration) * frame.duration;
      frame.pts = frame.dts = Math.round(frame.pts + (shift || 0));
      this.#output.send(frame, jump, damaged);
    }
    this.#untimed = [];
    this.#losses = 0;
  }
}
