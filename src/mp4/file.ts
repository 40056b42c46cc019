import { concat } from "../bytes/bytes.ts";
import type { MpegEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { eventStage } from "../stream/stage.ts";
import { type Bytes, box, long, words, zeros } from "./boxes.ts";
import { MOVIE_TIMESCALE, movieHeader } from "./movie.ts";
import { editBox, Muxer } from "./mux.ts";
import type { Fmp4Options } from "./options.ts";
import type { Run, SampleQueue } from "./sample-queue.ts";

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

/** What is known of a track once it has had a fragment. */
interface TrackRecord {
  /** How long after the movie's start its media starts, in `MOVIE_TIMESCALE`. */
  pause: number;
  /** The MP4 time that is its media time 0, in its own timescale. */
  base: number;
  /** When its presentation ends, in seconds of MP4 time. */
  end: number;
  index: Index;
}

/** Starts each track's media at time 0 and places it by edits, since FFmpeg takes a track's end for its duration. */
class FileMuxer extends Muxer {
  readonly #records = new Map<number, TrackRecord>();
  /** Set when the header is first written. */
  #headerSize = 0;
  #fragmentBytes = 0;

  protected override accepts(track: Track): boolean {
    const late = this.queues.length === 1 && this.queues[0]!.track.kind !== track.kind;
    const sets = track.parameterSets ?? [track.decoderConfig ?? []];
    const size = sets.reduce((sum, set) => sum + set.length + 2, 0);
    return super.accepts(track) && !(late && size > SPARE_CONFIGURATION_BYTES);
  }

  override flush(): void {
    super.flush();
    const tables = [...this.#records].map(([id, { index }]) => index.box(id));
    const size = tables.reduce((sum, table) => sum + table.length, 24);
    this.emit(box("mfra", ...tables, box("mfro", words(0, size))));
  }

  override header(): Uint8Array<ArrayBuffer> {
    const sinceStart = (seconds: number) =>
      Math.min(2 ** 32 - 2, Math.ceil(Math.max(0, seconds - this.start) * MOVIE_TIMESCALE));
    const duration = sinceStart(Math.max(...[...this.#records.values()].map(({ end }) => end)));
    const edits = ({ id, timescale }: SampleQueue) => {
      const { pause = 0, base = 0, end = 0 } = this.#records.get(id) ?? {};
      const length = Math.max(0, sinceStart(end) - pause);
      return pause ? editBox([pause, -1], [length, 0]) : editBox([length, Math.round(this.start * timescale) - base]);
    };
    const header = movieHeader(this.queues, { duration, edits, extendsHeader: box("mehd", words(0, duration)) });
    this.#headerSize ||= header.length + SPARE_BYTES;
    return concat([header, box("free", zeros(this.#headerSize - header.length - 8))]);
  }

  protected override fragment(runs: Run[]): Uint8Array<ArrayBuffer> {
    for (const [place, run] of runs.entries()) {
      const record = this.#records.get(run.id) ?? this.#begin(run);
      const { key, pts } = run.samples[0]!;
      if (key) record.index.add(Math.max(0, pts - record.base), this.#headerSize + this.#fragmentBytes, place + 1);
      record.end = Math.max(record.end, run.end);
      run.time -= record.base;
    }
    const bytes = super.fragment(runs);
    this.#fragmentBytes += bytes.length;
    return bytes;
  }

  #begin({ id, time }: Run): TrackRecord {
    const { timescale } = this.queues.find((queue) => queue.id === id)!;
    const pause = Math.max(0, Math.floor((time / timescale - this.start) * MOVIE_TIMESCALE));
    const base = Math.min(time, Math.round((this.start + pause / MOVIE_TIMESCALE) * timescale));
    const record = { pause, base, end: 0, index: new Index() };
    this.#records.set(id, record);
    return record;
  }
}

/** A fragmented MP4 that states its duration and has an index, as players expect of a file. */
export function mp4File(options: Fmp4Options = {}): Mp4File {
  let muxer: FileMuxer;
  const stage = eventStage<MpegEvent, Uint8Array<ArrayBuffer>>((emit) => {
    muxer = new FileMuxer(options, emit, { lateTracks: true });
    return muxer;
  }, true);
  return { stage, header: () => muxer.header() };
}
