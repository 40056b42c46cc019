import { codecRow } from "../../codecs/table.ts";
import { type DiagnosticOptions, Reporter } from "../../core/diagnostics.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import { numberOption } from "../../core/options.ts";
import type { Program } from "../../core/track.ts";
import { keptWarm } from "../../stream/keep-warm.ts";
import type { Link } from "../../stream/link.ts";
import { type Core, type Emit, eventStage } from "../../stream/stage.ts";
import { toRecord } from "../ts/pes-record.ts";
import { AudioFramer } from "./audio-framer.ts";
import { dataFramer } from "./data-framer.ts";
import { type Framer, TrackOutput } from "./framer.ts";
import { SUBSET_STREAM_TYPE } from "./layer-merger.ts";
import { VideoFramer } from "./video-framer.ts";

/** The options of `accessUnitSplitter`. */
export interface AccessUnitSplitterOptions extends DiagnosticOptions {
  /** Emits frames that lack bytes, marked `damaged`, for decoders that conceal errors. Default: false. */
  keepDamaged?: boolean;
  /** The most bytes held in unfinished frames, over all tracks. Default: 32 MiB. */
  maxFrameBytes?: number;
}

const QUIET_PACKETS = 32;

interface TrackReader {
  output: TrackOutput;
  framer: Framer;
}

/** Routes PES packets to one framer per track. Those of PIDs that no `program` event declared pass on. */
export class AccessUnitSplitter implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  readonly #link: Link | undefined;
  /** Set where packets come from users. */
  readonly #convert: typeof toRecord | undefined;
  readonly #keepDamaged: boolean;
  readonly #maxFrameBytes: number;
  readonly #programs = new Map<number, Program>();
  #byPid = new Map<number, TrackReader>();
  /** Tracks that the last table change ended. A renumbered program takes them up again. */
  #ended: TrackReader[] = [];
  /** For each HEVC temporal subset: the base's PES packets since its own last. */
  readonly #subsets = new Map<Framer, number>();
  #held = 0;

  constructor(options: AccessUnitSplitterOptions, emit: Emit<MpegEvent>, link?: Link, convert?: typeof toRecord) {
    this.#convert = convert;
    this.#emit = emit;
    this.#link = link;
    this.#reporter = new Reporter(options);
    this.#keepDamaged = !!options.keepDamaged;
    this.#maxFrameBytes = numberOption("maxFrameBytes", options.maxFrameBytes, 1 << 25);
  }

  push(event: MpegEvent): void {
    const reader = event?.type === "pes" && this.#byPid.get(event.pid);
    if (reader) this.#read(reader, this.#convert?.(event as PesEvent) ?? (event as PesEvent));
    else {
      if (event?.type === "program") this.#declare(event.program);
      this.#emit(event);
    }
  }

  flush(): void {
    for (const { framer } of this.#byPid.values()) framer.flush(false);
  }

  #read({ framer, output }: TrackReader, pes: PesEvent): void {
    if (pes.scrambling) {
      output.report("scrambled", "the payload is scrambled");
      return;
    }
    this.#held -= framer.held;
    framer.push(pes);
    if (this.#held + framer.held > this.#maxFrameBytes) {
      output.report("limit-exceeded", `cut off a frame at maxFrameBytes (${this.#maxFrameBytes})`);
      framer.flush(true);
    }
    this.#held += framer.held;
    if (this.#subsets.size && output.stream.codec === "hevc") this.#watchSubsets(framer, output.stream.streamType);
  }

  /** A temporal subset can pause for long, and its last picture must come out before the base has gone too far. */
  #watchSubsets(active: Framer, streamType: number): void {
    for (const [framer, quiet] of this.#subsets) {
      if (framer !== active && streamType === SUBSET_STREAM_TYPE) continue;
      this.#subsets.set(framer, framer === active ? 0 : quiet + 1);
      if (framer === active || quiet !== QUIET_PACKETS) continue;
      this.#held -= framer.held;
      framer.flush(false);
    }
  }

  #declare(changed: Program): void {
    if (changed.streams.length) this.#programs.set(changed.number, changed);
    else this.#programs.delete(changed.number);
    const leaving = new Set(this.#byPid.values());
    const byId = new Map([...this.#ended, ...leaving].map((reader) => [reader.output.stream.id, reader]));
    const byPid = new Map<number, TrackReader>();
    for (const program of this.#programs.values()) {
      for (const stream of program.streams) {
        if (byPid.has(stream.pid)) continue;
        const known = byId.get(stream.id);
        byId.delete(stream.id);
        const output = known?.output ?? new TrackOutput(this.#emit, this.#reporter, this.#keepDamaged, this.#link);
        const sameCodec = known && output.stream.codec === stream.codec;
        if (known) leaving.delete(known);
        if (known && (!sameCodec || output.stream.pid !== stream.pid)) known.framer.flush(false);
        if (program === changed || output.stream?.programNumber !== program.number)
          output.declare(stream, program.number);
        byPid.set(stream.pid, sameCodec ? known : { output, framer: createFramer(output) });
      }
    }
    for (const { framer } of leaving) framer.flush(false);
    this.#ended = [...byId.values()].slice(-64);
    this.#byPid = byPid;
    this.#held = 0;
    this.#subsets.clear();
    for (const { framer, output } of byPid.values()) {
      this.#held += framer.held;
      if (output.stream.streamType === SUBSET_STREAM_TYPE) this.#subsets.set(framer, 0);
    }
  }
}

function createFramer(output: TrackOutput): Framer {
  const { video, audio } = codecRow(output.stream.codec) ?? {};
  return video ? new VideoFramer(output, video) : audio ? new AudioFramer(output, audio) : dataFramer(output);
}

const splitterCore = (options: AccessUnitSplitterOptions) => (emit: Emit<MpegEvent>) =>
  new AccessUnitSplitter(options, emit, undefined, toRecord);

/**
 * Cuts PES packets into pictures and audio frames, and gives each its times and its track.
 *
 * @example
 * bytes.pipeThrough(tsPacketizer()).pipeThrough(pesAssembler()).pipeThrough(accessUnitSplitter());
 */
export function accessUnitSplitter<Own = never>(
  options: AccessUnitSplitterOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage(keptWarm(splitterCore, options));
}
