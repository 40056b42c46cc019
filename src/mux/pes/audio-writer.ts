import { concat } from "../../bytes/bytes.ts";
import type { AudioFormat, AudioHeader } from "../../codecs/audio.ts";
import { opusSamples } from "../../codecs/opus/framing.ts";
import { codecRow } from "../../codecs/table.ts";
import type { PesEvent } from "../../core/events.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import { SECOND } from "../../time/ticks.ts";
import type { MuxFrame, MuxTrack } from "../input.ts";
import { type AdtsFields, adtsFields, withAdtsHeader, withOpusHeader } from "./audio-framing.ts";
import { alignedPacket, descriptionOf, type TrackWriter, type WriterOutput } from "./track-writer.ts";

const AUDIO_STREAM_ID = 0xc0;
/** Two packets of this size fit in the smallest decoder buffer for frames this short. */
const MAX_GROUP_BYTES = 1500;

/** Frames audio as transport streams carry it, and joins short frames whose times follow from the first one's. */
export class AudioWriter implements TrackWriter {
  /** The longest packet, in ticks. */
  maxDuration: number;
  readonly #output: WriterOutput;
  #track!: MuxTrack;
  #format!: AudioFormat;
  #adtsFields: AdtsFields | undefined;
  /** The Opus pre-skip that no frame has stated yet. */
  #preSkip: number | undefined;
  #signature = -1;
  #sampleRate = 0;
  #packet: PesEvent | undefined;
  #parts: Uint8Array[] = [];
  #size = 0;
  /** Where the packet's frames end, as a demuxer would count it. */
  #end = 0;

  constructor(output: WriterOutput, maxDuration: number) {
    this.#output = output;
    this.maxDuration = maxDuration;
  }

  configure(track: MuxTrack): void {
    this.#track = track;
    this.#format = codecRow(track.codec)!.audio!;
    this.#adtsFields = undefined;
    const head = track.codec === "opus" ? descriptionOf(track) : undefined;
    this.#preSkip ??= head && head[10]! | (head[11]! << 8);
  }

  push(frame: MuxFrame): void {
    const data = this.#framed(frame);
    const header = this.#format.header(data, 0);
    const pts = Math.round(frame.pts);
    const follows = Math.round(this.#end) === pts && !frame.discontinuity && header?.signature === this.#signature;
    if (!follows || this.#size + data.length > MAX_GROUP_BYTES) this.flush();
    if (!this.#packet) {
      const { codec } = this.#track;
      const isPrivate = codec === "ac3" || codec === "eac3" || codec === "opus";
      this.#packet = alignedPacket(this.#output.pid, isPrivate ? PRIVATE_STREAM_ID : AUDIO_STREAM_ID, pts, pts, data);
      this.#packet.randomAccess = true;
      if (frame.discontinuity) this.#packet.discontinuity = true;
      this.#end = pts;
    }
    const duration = this.#duration(data, header);
    this.#parts.push(data);
    this.#size += data.length;
    this.#end += duration;
    if (!duration || this.#end + duration - this.#packet.pts! > this.maxDuration) this.flush();
  }

  flush(): void {
    const packet = this.#packet;
    if (!packet) return;
    if (this.#parts.length > 1) packet.data = concat(this.#parts);
    this.#packet = undefined;
    this.#parts = [];
    this.#size = 0;
    this.#output.emit(packet);
  }

  #framed({ data, trimStart, trimEnd }: MuxFrame): Uint8Array {
    const track = this.#track;
    if (track.codec === "opus") {
      const skipped = Math.min(this.#preSkip ?? 0, opusSamples(data));
      this.#preSkip = trimStart === undefined ? (this.#preSkip ?? 0) - skipped : 0;
      return withOpusHeader(data, trimStart ?? skipped, trimEnd);
    }
    // No raw AAC frame starts with the sync word, whose first bits would end it.
    if (track.codec !== "aac" || (data[0] === 0xff && data[1]! >= 0xf0)) return data;
    this.#adtsFields ??= adtsFields(track);
    return withAdtsHeader(data, this.#adtsFields, track);
  }

  /** 0 unless the data is exactly one frame that states its length in samples. */
  #duration(data: Uint8Array, header: AudioHeader | undefined): number {
    if (header?.size !== data.length) return 0;
    if (header.signature !== this.#signature) {
      this.#signature = header.signature;
      this.#sampleRate = this.#format.describe(data, []).configuration.sampleRate ?? 0;
    }
    return this.#sampleRate && (header.samples * SECOND) / this.#sampleRate;
  }
}
