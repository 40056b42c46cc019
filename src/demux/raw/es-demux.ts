import { BitWriter } from "../../bytes/bit-writer.ts";
import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { identifyStream } from "../../codecs/identify.ts";
import { audioStreamType, videoStreamType } from "../../codecs/sniff.ts";
import { CODECS, type CodecOptions, type CodecRow, codecRows } from "../../codecs/tables/framing.ts";
import { MpegError } from "../../core/errors.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import { integerOption, numberOption } from "../../core/options.ts";
import type { Descriptor, ElementaryStream, Track } from "../../core/track.ts";
import { type ByteChunk, byteStage, type Core, type Emit } from "../../stream/stage.ts";
import { ID3_HEADER, id3TagSize } from "../../syntax/id3.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { writeTimingAndHrd } from "../../syntax/video-timing-descriptor.ts";
import { foreignFormat, PROGRAM_STREAM } from "../foreign-formats.ts";
import { AccessUnitSplitter, type AccessUnitSplitterOptions } from "../frames/access-unit-splitter.ts";
import { holdsPack, holdsTransportPackets } from "../sniff.ts";

/** The options of `esDemux`. */
export interface EsDemuxOptions extends AccessUnitSplitterOptions, CodecOptions {
  /** Frames per second, for video that declares none. Default: 25. */
  frameRate?: number;
  /** The track's `pid` and `id`. Default: 0x100 for video, 0x101 for audio. */
  pid?: number;
  /** How much input is searched for a known codec. Default: 1 MiB. */
  maxProbeBytes?: number;
}

/** Framers get blocks of a fixed size, so that how the input is cut cannot matter. */
const VIDEO_BLOCK = 1 << 14;
const AUDIO_BLOCK = 1 << 11;

/** The stream type of raw audio or video that starts with these bytes. With `final`, no more are to be had. */
export function rawStreamType(head: Uint8Array, final: boolean, rows = CODECS): number | undefined {
  const video = videoStreamType(head, false, rows);
  const streamType =
    video ?? audioStreamType(head, final, rows) ?? (final ? videoStreamType(head, true, rows) : undefined);
  return streamType && identifyStream({ pid: 0, streamType, descriptors: [] }, [], rows).kind !== "data"
    ? streamType
    : undefined;
}

/** Tells the codec of a raw stream, and hands it to that codec's framer as packets with no timestamps. */
class RawReader implements Core<Uint8Array> {
  readonly #splitter: AccessUnitSplitter;
  readonly #emit: Emit<MpegEvent>;
  readonly #frameRate: number | undefined;
  readonly #pid: number | undefined;
  readonly #probeLimit: number;
  readonly #rows: readonly CodecRow[];
  readonly #held = new ByteBuffer();
  /** So many bytes make the next block, or the next look at the codec. */
  #wanted = ID3_HEADER;
  #skip = 0;
  #stream: ElementaryStream | undefined;
  #track: Track | undefined;
  #empty = true;

  constructor(options: EsDemuxOptions, emit: Emit<MpegEvent>) {
    this.#splitter = new AccessUnitSplitter(options, (event) => this.#pass(event));
    this.#emit = emit;
    this.#rows = codecRows(options);
    this.#frameRate = numberOption("frameRate", options.frameRate, undefined, 0.01, 300);
    this.#pid = integerOption("pid", options.pid, undefined, 0x10, NULL_PID - 1);
    this.#probeLimit = integerOption("maxProbeBytes", options.maxProbeBytes, 1 << 20);
  }

  push(chunk: Uint8Array): void {
    const held = this.#held;
    this.#empty &&= !chunk.length;
    for (let at = 0; at < chunk.length; ) {
      const count = Math.min(chunk.length - at, this.#skip || this.#wanted - held.length);
      if (this.#skip) this.#skip -= count;
      else held.append(chunk.subarray(at, at + count));
      at += count;
      if (held.length < this.#wanted) continue;
      if (this.#stream) this.#send();
      else if (held.length > ID3_HEADER) this.#probe(held.length >= this.#probeLimit);
      else this.#readTag();
    }
  }

  flush(): void {
    if (this.#empty) throw new MpegError("empty-input", "the input is empty");
    if (this.#stream) this.#send();
    else this.#probe(true);
    this.#splitter.flush();
    if (!this.#track) throw new MpegError("no-media", `no whole frame of ${this.#stream!.codec} found`);
  }

  #readTag(): void {
    const size = id3TagSize(this.#held.view());
    if (size) {
      this.#skip = size - ID3_HEADER;
      this.#held.clear();
    } else this.#wanted = AUDIO_BLOCK;
  }

  #probe(final: boolean): void {
    const head = this.#held.view();
    const container = holdsTransportPackets(head)
      ? "a transport stream: use tsDemux()"
      : (foreignFormat(head) ?? (holdsPack(head) && PROGRAM_STREAM));
    if (container) throw new MpegError("wrong-format", `not a raw stream: this is ${container}`);
    const streamType = rawStreamType(head, final, this.#rows);
    if (!streamType) {
      if (final)
        throw new MpegError("wrong-format", "not a raw stream: no H.264, H.265, ADTS or other known frames found");
      this.#wanted *= 2;
      return;
    }
    const descriptors = this.#frameRate ? [timingDescriptor(this.#frameRate, streamType)] : [];
    const identified = identifyStream({ pid: 0, streamType, descriptors }, [], this.#rows);
    const isVideo = identified.kind === "video";
    const pid = this.#pid ?? (isVideo ? 0x100 : 0x101);
    this.#stream = { ...identified, id: pid, pid };
    const program = { number: 1, pcrPid: NULL_PID, descriptors: [], streams: [this.#stream] };
    this.#splitter.push({ type: "program", program });
    this.#wanted = isVideo ? VIDEO_BLOCK : AUDIO_BLOCK;
    // Audio would wait for a timestamp. Video gets its first from the depth of its reordering.
    this.#send(isVideo ? undefined : 0);
  }

  #send(pts?: number): void {
    const { pid, kind } = this.#stream!;
    const data = this.#held.view().slice();
    const pes: PesEvent = { type: "pes", pid, streamId: kind === "video" ? 0xe0 : 0xc0, pts, data };
    this.#held.clear();
    this.#splitter.push(pes);
  }

  /** The program and the descriptor are only there for the framer. */
  #pass(event: MpegEvent): void {
    if (event.type === "track") {
      const track = { ...event.track, descriptors: [] };
      if (track.kind === "video" && this.#frameRate) track.frameRate ??= this.#frameRate;
      this.#track = track;
    }
    if (event.type === "track" || event.type === "frame") this.#emit({ ...event, track: this.#track! });
  }
}

/** An HEVC clock tick is a frame, and the others' is a field. */
function timingDescriptor(frameRate: number, streamType: number): Descriptor {
  const writer = new BitWriter();
  const numUnitsInTick = Math.round(27e6 / frameRate / (streamType === 0x24 ? 1 : 2));
  writeTimingAndHrd(writer, { hrdManagementValid: false, timing: { n: 1, k: 1, numUnitsInTick } });
  return { tag: 42, data: writer.finish() };
}

/**
 * Turns a raw stream into `track` and `frame` events: H.264 or H.265 (Annex B), ADTS, and also MPEG video, MPEG audio,
 * LOAS and (E-)AC-3. The codec is told from the bytes. Decoding times start at 0, and presentation times follow from
 * picture timing SEI or picture order counts, B-frames included.
 *
 * @example
 * const transportStream = file.stream().pipeThrough(esDemux({ frameRate: 30 })).pipeThrough(tsMux());
 */
export function esDemux(options: EsDemuxOptions = {}): TransformStream<ByteChunk, MpegEvent> {
  return byteStage((emit) => new RawReader(options, emit));
}
