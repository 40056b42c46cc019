import { choose } from "../core/choose.ts";
import { MpegError } from "../core/errors.ts";
import type { Track } from "../core/track.ts";
import { foreignFormat } from "../demux/foreign-formats.ts";
import { type Table, tablesAt } from "./lead-in.ts";
import { type PlacedFrame, type Scan, type ScanOptions, scan } from "./scan.ts";
import { BLOCK_BYTES, type BlockReader } from "./source.ts";

/** The first read at each end of the file. */
const END_BYTES = 1 << 18;
/** How far a track is looked for before it counts as absent there. */
const TRACK_SEARCH_BYTES = 1 << 20;

/** Finds the frames of one program anywhere in a file. */
export class Scanner {
  readonly reader: BlockReader;
  /** The tables at the file's start. */
  readonly tables: Table[];
  readonly grid: NonNullable<Scan["grid"]>;
  /** The track whose key frames count: the first video, or else the first audio. */
  readonly track: Track;
  readonly #options: ScanOptions;
  readonly #probeLimit: number;

  private constructor(reader: BlockReader, head: Scan, track: Track, options: ScanOptions, probeLimit: number) {
    this.reader = reader;
    this.tables = tablesAt(0, head.tables);
    this.grid = head.grid!;
    this.track = track;
    this.#options = options;
    this.#probeLimit = probeLimit;
  }

  /** Reads the file's start until it has frames of a program: the one asked for, or else the first with media. */
  static async open(
    reader: BlockReader,
    options: ScanOptions,
    probeLimit: number,
    signal: AbortSignal | undefined,
  ): Promise<{ scanner: Scanner; head: PlacedFrame[] }> {
    for (let size = Math.min(END_BYTES, probeLimit); ; size = Math.min(2 * size, probeLimit)) {
      const bytes = await reader.read(0, size, signal);
      const last = size >= Math.min(reader.size, probeLimit);
      const all = scan(bytes, 0, [], options);
      const started = new Set(all.frames.map(({ track }) => track.id));
      const choice = choose(all.programs, { program: options.program, usable: ({ id }) => started.has(id) });
      const { streams = [] } = all.programs.find(({ number }) => number === choice?.programNumber) ?? {};
      const awaited = streams.some(({ kind, id }) => kind !== "data" && !started.has(id));
      if (choice && (!awaited || last || size >= TRACK_SEARCH_BYTES)) {
        // A file with one program is followed even if a splice renumbers it.
        const several = all.programs.some(({ number }) => number !== choice.programNumber);
        const own = several ? { ...options, program: choice.programNumber } : options;
        const head = several ? scan(bytes, 0, [], own) : all;
        const tracks = head.frames.map(({ track }) => track).filter(({ id }) => id === choice.tracks[0]!.id);
        // Of a track's configurations, the first that is whole.
        const track = tracks.find(({ codecString }) => codecString) ?? tracks[0];
        if (track) return { scanner: new Scanner(reader, head, track, own, probeLimit), head: head.frames };
      }
      if (last || foreignFormat(bytes)) {
        throw all.error ?? new MpegError("no-media", "no audio or video with timestamps found at the file's start");
      }
    }
  }

  async scan(start: number, end: number, signal: AbortSignal | undefined): Promise<Scan> {
    return scan(await this.reader.read(start, end, signal), start, this.tables, this.#options);
  }

  /** The frames of the main track, or with none of those, of one other. */
  timeKeepers(frames: PlacedFrame[]): PlacedFrame[] {
    const { id } = this.#hasTrack(frames) ? this.track : (frames[0]?.track ?? this.track);
    return frames.filter(({ track }) => track.id === id);
  }

  /** A few frames that tell the time from `start` on, before `limit`. */
  async probe(start: number, limit: number, signal: AbortSignal | undefined): Promise<PlacedFrame[]> {
    for (let size = BLOCK_BYTES; ; size *= 2) {
      const { frames } = await this.scan(start, start + size, signal);
      const last = start + size >= limit || size >= this.#probeLimit;
      if (last || this.#suffice(frames, size)) return this.timeKeepers(frames).filter(({ offset }) => offset < limit);
    }
  }

  /** The frames at the file's end. */
  async tail(signal: AbortSignal | undefined): Promise<PlacedFrame[]> {
    const end = this.reader.size;
    for (let size = END_BYTES; ; size *= 2) {
      const { frames } = await this.scan(Math.max(0, end - size), end, signal);
      // With reordering, the last picture to be shown is not the last in the file.
      const enough = frames.filter(({ track }) => track.id === this.track.id).length > 8;
      if (enough || size >= Math.min(end, this.#probeLimit) || (frames.length && size >= TRACK_SEARCH_BYTES))
        return frames;
    }
  }

  #suffice(frames: PlacedFrame[], size: number): boolean {
    return this.#hasTrack(frames) || (frames.length > 0 && size >= TRACK_SEARCH_BYTES / 4);
  }

  #hasTrack(frames: PlacedFrame[]): boolean {
    return frames.some(({ track }) => track.id === this.track.id);
  }
}
