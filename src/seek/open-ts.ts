import { concat } from "../bytes/bytes.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import { checkOption, numberOption } from "../core/options.ts";
import { probeLimit } from "../demux/ts/packetizer.ts";
import { SECOND } from "../time/ticks.ts";
import { findEntry } from "./key-frame-search.ts";
import { blankEarlierSlices, joinLeadIn, parameterSetPackets, tablePackets } from "./lead-in.ts";
import { Scanner } from "./scanner.ts";
import { BlockReader, openSource, type TsSource } from "./source.ts";
import { Timeline } from "./timeline.ts";

/** The options of `openTs`. */
export interface OpenTsOptions extends DiagnosticOptions {
  /** The program whose times and key frames count. Default: the first with audio or video. */
  program?: number;
  /** Calls off the opening. A stream is called off by cancelling it. */
  signal?: AbortSignal;
  /** For a URL: headers, credentials and so on, for every request. */
  request?: RequestInit;
  /** How much is searched for tables and timestamps at any one place. Default: 8 MiB. */
  maxProbeBytes?: number;
  /** How far a seek reads back for a key frame. Default: 64 MiB. */
  maxSearchBytes?: number;
}

/** A transport stream that can be read from any time. Seconds count from its start, with jumps of the clock closed. */
export interface TsFile {
  /** In seconds, from the first frame's start to the last frame's end. */
  readonly duration: number;
  /** The earliest PTS, in 90 kHz ticks. */
  readonly startPts: number;
  /** The program whose times these are. */
  readonly programNumber: number;
  /** Opening found that the clock jumps, so the duration and seeks are estimates. */
  readonly approximate: boolean;
  /** The 33-bit PTS that the file carries at this time. */
  ptsAt(seconds: number): number;
  /** The tables, then the file's bytes from the last key frame at or before this time. It reads only when it is read. */
  streamFrom(seconds: number): ReadableStream<Uint8Array>;
}

/** Reads grow from the first size to the last, for a quick start and then few requests. */
const FIRST_READ = 1 << 18;
const LARGEST_READ = 1 << 20;

/**
 * Opens a transport stream for seeking, with no index: it reads the two ends and a few samples, and a seek searches
 * the timestamps. Jumps of the clock are reported as `approximate-seek`.
 *
 * @example
 * const file = await openTs("https://example.com/recording.ts");
 * const frames = file.streamFrom(file.duration / 2).pipeThrough(tsDemux());
 */
export async function openTs(source: TsSource, options: OpenTsOptions = {}): Promise<TsFile> {
  const reporter = new Reporter(options);
  const program = numberOption("program", options.program, undefined, 1, 0xffff);
  const searchLimit = numberOption("maxSearchBytes", options.maxSearchBytes, 1 << 26);
  const limit = probeLimit(options);
  const reader = new BlockReader(await openSource(source, options.request, options.signal));
  const { scanner, head } = await Scanner.open(reader, program, limit, options.signal);
  const timeline = new Timeline(scanner);
  await timeline.survey(head, options.signal);

  const warn = (message: string, offset: number) => {
    reporter.recovered();
    reporter.report("approximate-seek", message, undefined, offset);
  };
  const { jumpOffset } = timeline;
  if (jumpOffset !== undefined) warn("the clock jumps, so the duration and seeks are approximate", jumpOffset);

  function ticksOf(seconds: number): number {
    checkOption(typeof seconds === "number" && !Number.isNaN(seconds), "seconds", "a number", seconds);
    return Math.round(Math.min(Math.max(seconds * SECOND, 0), timeline.duration));
  }

  async function* chunksFrom(time: number, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const { offset, tables, keyFrame, doubt } = await findEntry(scanner, timeline, time, searchLimit, signal);
    if (doubt) warn(`the seek to ${(time / SECOND).toFixed(3)} s is approximate: ${doubt}`, offset);
    const { packetSize } = scanner.grid;
    const sets = keyFrame ? parameterSetPackets(keyFrame, scanner.track.parameterSets) : [];
    // A 192-byte packet has four bytes before its sync byte, unless the file starts without them.
    const missing = packetSize === 192 ? Math.max(0, 4 - offset) : 0;
    let at = packetSize === 192 ? offset - 4 + missing : offset;
    const first = await reader.read(at, at + FIRST_READ, signal);
    if (keyFrame) blankEarlierSlices(first, keyFrame);
    yield joinLeadIn(
      [...tablePackets(tables), ...sets],
      missing ? concat([new Uint8Array(missing), first]) : first,
      packetSize,
    );
    at += FIRST_READ;
    for (let size = FIRST_READ; at < reader.size; at += size, size = Math.min(2 * size, LARGEST_READ)) {
      yield await reader.read(at, at + size, signal);
    }
  }

  return {
    duration: timeline.duration / SECOND,
    startPts: timeline.startPts,
    programNumber: scanner.track.programNumber,
    approximate: jumpOffset !== undefined,
    ptsAt: (seconds) => timeline.clockAt(ticksOf(seconds)),
    streamFrom(seconds) {
      const cancelled = new AbortController();
      const chunks = chunksFrom(ticksOf(seconds), cancelled.signal);
      const source: UnderlyingDefaultSource<Uint8Array> = {
        async pull(controller) {
          const { done, value } = await chunks.next();
          if (done) controller.close();
          else controller.enqueue(value);
        },
        cancel: (reason) => cancelled.abort(reason),
      };
      return new ReadableStream(source, { highWaterMark: 0 });
    },
  };
}
