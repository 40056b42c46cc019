import { MpegError } from "../core/errors.ts";
import type { Track } from "../core/track.ts";
import { foreignFormat } from "../demux/foreign-formats.ts";
import { type Table, tablesAt } from "./lead-in.ts";
import { type PlacedFrame, type Scan, scan } from "./scan.ts";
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
  readonly #program: number | undefined;
  readonly #probeLimit: number;

  constructor(reader: BlockReader, head: Scan, program: number | undefined, probeLimit: number) {
    const rank = ({ kind, id }: Track) => (kind === "video" ? id : id + 2 ** 32);
    const tracks = head.frames.map(({ track }) => track);
    // Of a track's configurations, the first that is whole.
    this.track = tracks.reduce((a, b) => (rank(b) < rank(a) || (b.id === a.id && !a.codecString) ? b : a));
    this.reader = reader;
    this.tables = tablesAt(0, head.tables);
    this.grid = head.grid!;
    this.#program = program;
    this.#probeLimit = probeLimit;
  }

  /** Reads the file's start until it has frames of a program: the one asked for, or else the first with media. */
  static async open(
    reader: BlockReader,
    wanted: number | undefined,
    probeLimit: number,
    signal: AbortSignal | undefined,
  ): Promise<{ scanner: Scanner; head: PlacedFrame[] }> {
    for (let size = Math.min(END_BYTES, probeLimit); ; size = Math.min(2 * size, probeLimit)) {
      const bytes = await reader.read(0, size, signal);
      const last = size >= Math.min(reader.size, probeLimit);
      const all = scan(bytes, 0, [], wanted);
      const first = all.programs.find(({ number }) => all.frames.some(({ track }) => track.programNumber === number));
      // A file with one program is followed even if a splice renumbers it.
      const program =
        wanted ?? (all.programs.some(({ number }) => number !== first?.number) ? first?.number : undefined);
      const head = program === wanted ? all : scan(bytes, 0, [], program);
      const started = new Set(head.frames.map(({ track }) => track.pid));
      const awaited = first?.streams.some(({ kind, pid }) => kind !== "data" && !started.has(pid));
      if (started.size && (!awaited || last || size >= TRACK_SEARCH_BYTES)) {
        return { scanner: new Scanner(reader, head, program, probeLimit), head: head.frames };
      }
      if (last || foreignFormat(bytes)) {
        throw all.error ?? new MpegError("no-media", "no audio or video with timestamps found at the file's start");
      }
    }
  }

  async scan(start: number, end: number, signal: AbortSignal | undefined): Promise<Scan> {
    return scan(await this.reader.read(start, end, signal), start, this.tables, this.#program);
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
