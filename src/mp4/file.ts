import { concat } from "../bytes/bytes.ts";
import type { MpegEvent } from "../core/events.ts";
import { eventStage } from "../core/stage.ts";
import type { Track } from "../core/track.ts";
import { type Bytes, box, long, words, zeros } from "./boxes.ts";
import { MOVIE_TIMESCALE } from "./movie.ts";
import { Muxer } from "./mux.ts";
import type { Fmp4Options } from "./options.ts";
import type { Run } from "./sample-queue.ts";

/** An MP4 on its way to a file that can be written twice. */
export interface Mp4File {
  /** As `fmp4Mux`, with an index of the fragments at the end. */
  stage: TransformStream<MpegEvent, Uint8Array<ArrayBuffer>>;
  /** Once the stage has ended: the bytes to write over the file's start, which state its duration and any late track. */
  header(): Uint8Array<ArrayBuffer>;
}

/** Past this many index entries in a track, every other one is dropped. */
const MAX_ENTRIES = 1 << 15;

/** The room that is left in the header for a track that turns up later, and the most of it for its configuration. */
const SPARE_BYTES = 4096;
const SPARE_CONFIGURATION_BYTES = 3072;

/** Where one track's fragments that start with a key frame are. */
class Index {
  #entries: [time: number, position: number, trackFragment: number][] = [];
  #seen = 0;
  #stride = 1;

  add(time: number, position: number, trackFragment: number): void {
    if (this.#seen++ % this.#stride) return;
    if (this.#entries.push([time, position, trackFragment]) < MAX_ENTRIES) return;
    this.#entries = this.#entries.filter((_, index) => index % 2 === 0);
    this.#stride *= 2;
  }

  /** ISO/IEC 14496-12 8.8.10. */
  box(id: number): Bytes {
    const table = new Uint8Array(19 * this.#entries.length);
    for (const [index, [time, position, trackFragment]] of this.#entries.entries()) {
      table.set([...long(time), ...long(position), trackFragment, 1, 1], 19 * index);
    }
    return box("tfra", words(1 << 24, id, 0, this.#entries.length), table);
  }
}

class FileMuxer extends Muxer {
  readonly #indexes = new Map<number, Index>();
  #position = 0;
  #end = 0;
  /** Set when the header is first written. */
  #headerSize: number | undefined;

  protected override accepts(track: Track): boolean {
    const late = this.queues.length === 1 && this.queues[0]!.track.kind !== track.kind;
    const sets = track.parameterSets ?? [track.decoderConfig ?? []];
    const size = sets.reduce((sum, set) => sum + set.length + 2, 0);
    return super.accepts(track) && !(late && size > SPARE_CONFIGURATION_BYTES);
  }

  override flush(): void {
    super.flush();
    const tables = [...this.#indexes].map(([id, index]) => index.box(id));
    const size = tables.reduce((sum, table) => sum + table.length, 24);
    this.emit(box("mfra", ...tables, box("mfro", words(0, size))));
  }

  override header(): Uint8Array<ArrayBuffer> {
    const duration = Math.min(2 ** 32 - 2, Math.ceil(Math.max(0, this.#end - this.start) * MOVIE_TIMESCALE));
    const header = super.header({ duration, extendsHeader: box("mehd", words(0, duration)) });
    this.#headerSize ??= header.length + (this.queues.length < 2 ? SPARE_BYTES : 0);
    const spare = this.#headerSize - header.length;
    return spare ? concat([header, box("free", zeros(spare - 8))]) : header;
  }

  protected override write(bytes: Uint8Array<ArrayBuffer>, runs: Run[]): void {
    for (const [place, { id, samples, end }] of runs.entries()) {
      const index = this.#indexes.get(id) ?? new Index();
      this.#indexes.set(id, index);
      if (samples[0]!.key) index.add(samples[0]!.pts, this.#position, place + 1);
      this.#end = Math.max(this.#end, end);
    }
    this.#position += bytes.length;
    this.emit(bytes);
  }
}

/** A fragmented MP4 that states its duration and has an index, as players expect of a file. */
export function mp4File(options: Fmp4Options = {}): Mp4File {
  let muxer: FileMuxer;
  const stage = eventStage<MpegEvent, Uint8Array<ArrayBuffer>>((emit) => {
    muxer = new FileMuxer(options, emit, { lateTracks: true });
    return muxer;
  });
  return { stage, header: () => muxer.header() };
}
