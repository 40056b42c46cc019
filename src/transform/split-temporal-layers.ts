import type { HevcSps } from "../codecs/hevc/sps.ts";
import { hevcSpsOf } from "../codecs/hevc/sps.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import { MpegError } from "../core/errors.ts";
import type { MpegEvent } from "../core/events.ts";
import { checkOption, integerOption, setOption } from "../core/options.ts";
import type { ElementaryStream, Program, Track } from "../core/track.ts";
import { isLayerable, SUBSET_STREAM_TYPE } from "../demux/frames/layer-merger.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";
import { NULL_PID } from "../syntax/packet.ts";
import { LayerRouter } from "./layer-router.ts";
import { type LayerPlan, layerStreams } from "./layer-streams.ts";

/** The options of `splitTemporalLayers`. */
export interface SplitTemporalLayersOptions extends DiagnosticOptions {
  /** The lowest TemporalId of each subset. `[1, 2]` makes a base of 0, a subset of 1, and one of the rest. Default: `[1]`. */
  subsets?: readonly number[];
  /** Subsets take the free PIDs from this one up. Default: 0x1E00. */
  firstPid?: number;
  /** The most events that wait behind a `program` event for the SPS that tells its layers. Default: 512. */
  maxWaitingEvents?: number;
}

/** A program has 64 hierarchy layer indexes, and a video up to 7 layers. */
const MAX_LAYERS = 7;
const MAX_VIDEOS = 9;

interface Video {
  programNumber: number;
  sps?: HevcSps;
  /** As last announced to this stage. */
  track?: Track;
  /** The PIDs that its subsets have had. */
  pids: number[];
  /** Present while it is split. */
  router?: LayerRouter;
}

class LayerSplitter implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  readonly #subsets: number[];
  readonly #firstPid: number;
  readonly #maxWaiting: number;
  readonly #programs = new Map<number, { source: Program; sent?: string }>();
  /** By track id. */
  readonly #videos = new Map<number, Video>();
  /** The PIDs that the input has used. */
  readonly #taken = new Set<number>();
  /** The tracks whose SPS the waiting events lack. */
  readonly #awaited = new Set<number>();
  #waiting: MpegEvent[] = [];

  constructor(options: SplitTemporalLayersOptions, emit: Emit<MpegEvent>) {
    this.#emit = emit;
    this.#reporter = new Reporter(options);
    const subsets = setOption("subsets", options.subsets ?? [1], 6)!;
    checkOption(subsets.size > 0 && !subsets.has(0), "subsets", "TemporalIds from 1 to 6", `[${options.subsets}]`);
    this.#subsets = [...subsets].sort();
    this.#firstPid = integerOption("firstPid", options.firstPid, 0x1e00, 0x20, NULL_PID - 1);
    this.#maxWaiting = integerOption("maxWaitingEvents", options.maxWaitingEvents, 512, 0);
  }

  push(event: MpegEvent): void {
    if (event?.type === "program") {
      for (const { id } of splittable(event.program)) if (!this.#videos.has(id)) this.#awaited.add(id);
    } else if (event?.type === "track" && this.#awaited.has(event.track.id)) {
      const { id, programNumber } = event.track;
      const sps = hevcSpsOf(event.track);
      if (sps && this.#awaited.delete(id)) this.#videos.set(id, { programNumber, sps, pids: [] });
    }
    this.#waiting.push(event);
    if (!this.#awaited.size || this.#waiting.length > this.#maxWaiting) this.#stopWaiting();
  }

  flush(): void {
    this.#stopWaiting();
    for (const { router } of this.#videos.values()) router?.flush();
  }

  #stopWaiting(): void {
    const events = this.#waiting;
    this.#waiting = [];
    this.#awaited.clear();
    for (const event of events) this.#read(event);
  }

  #read(event: MpegEvent): void {
    if (event?.type === "program") this.#declare(event.program);
    else if (event?.type === "track") this.#follow(event.track);
    else if (event?.type === "frame") {
      const router = this.#videos.get(event.track.id)?.router;
      if (router) router.push(event);
      else this.#emit(event);
    } else if (event?.type === "timeline" || event?.type === "addon" || event?.type === "af-descriptor") {
      const router = [...this.#videos.values()].find(({ track }) => track?.pid === event.pid)?.router;
      if (router) router.carry(event);
      else this.#emit(event);
    } else this.#emit(event);
  }

  #declare(program: Program): void {
    const { number, pcrPid, pmtPid, streams } = program;
    for (const pid of [pcrPid, pmtPid ?? 0, ...streams.map(({ pid }) => pid)]) this.#taken.add(pid);
    const ids = splittable(program).map(({ id }) => id);
    for (const [id, video] of this.#videos) {
      if (video.programNumber !== number) continue;
      video.router?.flush();
      if (!ids.includes(id) && video.track) this.#videos.delete(id);
    }
    for (const id of ids) if (!this.#videos.has(id)) this.#videos.set(id, { programNumber: number, pids: [] });
    this.#programs.set(number, { source: program });
    this.#announce(number);
    if (!streams.length) this.#programs.delete(number);
    // Subsets make way for the PIDs that this program brings.
    for (const { pids, track } of this.#videos.values()) {
      if (track && pids.some((pid) => this.#taken.has(pid))) this.#follow(track);
    }
  }

  /** Sends the program with its layers, unless it has been sent so. */
  #announce(number: number): void {
    const entry = this.#programs.get(number);
    if (!entry) return;
    const streams = entry.source.streams.flatMap((stream) => this.#layersOf(stream, entry.source)?.streams ?? stream);
    const text = JSON.stringify(streams);
    if (text !== entry.sent) this.#emit({ type: "program", program: { ...entry.source, streams } });
    entry.sent = text;
  }

  #follow(track: Track): void {
    const program = this.#programs.get(track.programNumber)?.source;
    // Frames from an encoder or a raw stream may come with no program.
    if (isLayerable(track) && track.streamType !== SUBSET_STREAM_TYPE && !program && !this.#videos.has(track.id)) {
      this.#videos.set(track.id, { programNumber: track.programNumber, pids: [] });
    }
    this.#taken.add(track.pid);
    const video = this.#videos.get(track.id);
    if (!video) {
      this.#emit({ type: "track", track });
      return;
    }
    video.router?.flush();
    video.track = track;
    video.programNumber = track.programNumber;
    video.sps = hevcSpsOf(track) ?? video.sps;
    this.#announce(track.programNumber);
    const layers = this.#layersOf(track, program);
    video.router = layers && (video.router ?? new LayerRouter(this.#reporter, this.#emit));
    if (!layers) this.#emit({ type: "track", track });
    else
      video.router!.configure(layers.plans.map(({ min }, i) => ({ min, track: { ...track, ...layers.streams[i] } })));
  }

  /** Gives undefined for a stream that stays whole. */
  #layersOf(stream: ElementaryStream, program: Program | undefined) {
    const video = this.#videos.get(stream.id);
    if (!video?.sps || !isLayerable(stream)) return;
    const count = video.sps.subLayers.length;
    const starts = [0, ...this.#subsets.filter((min) => min < count)];
    if (starts.length < 2) return;
    const plans = starts.map(
      (min, i): LayerPlan => ({
        pid: i ? this.#subsetPid(video, i - 1) : stream.pid,
        min,
        max: (starts[i + 1] ?? count) - 1,
      }),
    );
    const position = program ? splittable(program).findIndex(({ id }) => id === stream.id) : 0;
    return { plans, streams: layerStreams(stream, video.sps, plans, Math.max(0, position) * MAX_LAYERS) };
  }

  #subsetPid({ pids }: Video, index: number): number {
    const known = pids[index];
    if (known && !this.#taken.has(known)) return known;
    const given = new Set([...this.#videos.values()].flatMap((video) => video.pids));
    let pid = this.#firstPid;
    while (this.#taken.has(pid) || given.has(pid)) pid++;
    if (pid >= NULL_PID) throw new MpegError("limit-exceeded", `no PID is free from firstPid (${this.#firstPid}) up`);
    pids[index] = pid;
    return pid;
  }
}

/** A program's HEVC streams, unless it has layers already. */
function splittable({ streams }: Program): ElementaryStream[] {
  if (streams.some(({ streamType }) => streamType === SUBSET_STREAM_TYPE)) return [];
  return streams.filter(isLayerable).slice(0, MAX_VIDEOS);
}

/**
 * Splits each HEVC track that has temporal sub-layers into a base (stream type 0x24), which decodes alone at a lower
 * frame rate, and subsets (0x25) on PIDs of their own. Each gets its hierarchy and HEVC video descriptor.
 *
 * @example
 * bytes.pipeThrough(tsDemux()).pipeThrough(splitTemporalLayers()).pipeThrough(tsMux());
 */
export function splitTemporalLayers<Own = never>(
  options: SplitTemporalLayersOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage((emit) => new LayerSplitter(options, emit));
}
