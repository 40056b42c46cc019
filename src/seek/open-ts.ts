import { concat } from "../bytes/bytes.ts";
import { type CodecOptions, codecRows } from "../codecs/tables/framing.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import { checkOption, integerOption, numberOption } from "../core/options.ts";
import { probeLimit } from "../demux/ts/packetizer.ts";
import type { NetworkOptions } from "../io/options.ts";
import { pullStream } from "../stream/pull-stream.ts";
import { SECOND } from "../time/ticks.ts";
import { findEntry } from "./key-frame-search.ts";
import { blankEarlierSlices, continues, joinLeadIn, parameterSetPackets, tablePackets } from "./lead-in.ts";
import { Scanner } from "./scanner.ts";
import { BLOCK_BYTES, BlockReader, FIRST_READ, openSource, type TsSource } from "./source.ts";
import { TimeIndex } from "./time-index.ts";

/** The options of `openTs`. */
export interface OpenTsOptions extends DiagnosticOptions, NetworkOptions, CodecOptions {
  /** The program whose times and key frames count. Default: the first with audio or video. */
  program?: number;
  /** Calls off the opening. A stream is called off by cancelling it. */
  signal?: AbortSignal;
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
  streamFrom(seconds: number): ReadableStream<Uint8Array<ArrayBuffer>>;
}

/** A `TsFile`, with what a player needs to follow a file that grows. */
export interface SurveyedFile extends TsFile {
  /** The bytes of `streamFrom`. It gives the offset at which it ended. */
  chunksFrom(seconds: number, signal: AbortSignal): AsyncGenerator<Uint8Array<ArrayBuffer>, number>;
}

/**
 * Opens a transport stream for seeking, with no index: it reads the two ends and a few samples, and a seek searches
 * the timestamps. Jumps of the clock are reported as `approximate-seek`.
 *
 * @example
 * const file = await openTs("https://example.com/recording.ts");
 * const frames = file.streamFrom(file.duration / 2).pipeThrough(tsDemux());
 */
export async function openTs(source: TsSource, options: OpenTsOptions = {}): Promise<TsFile> {
  const survey = surveyor(options);
  const { chunksFrom: _, ...file } = await survey(new BlockReader(await openSource(source, options)));
  return file;
}

/** Checks the options, and gives the function that opens a reader's file with them. */
export function surveyor(options: OpenTsOptions): (reader: BlockReader, program?: number) => Promise<SurveyedFile> {
  const reporter = new Reporter(options);
  const wanted = integerOption("program", options.program, undefined, 1, 0xffff);
  const searchLimit = numberOption("maxSearchBytes", options.maxSearchBytes, 1 << 26);
  const limit = probeLimit(options);
  const { codecs, signal } = options;
  codecRows(options);
  return async (reader, program = wanted) => {
    const { scanner, head } = await Scanner.open(reader, { program, codecs }, limit, signal);
    const index = new TimeIndex(scanner);
    await index.survey(head, signal);
    return surveyedFile(scanner, index, searchLimit, reporter);
  };
}

function surveyedFile(scanner: Scanner, index: TimeIndex, searchLimit: number, reporter: Reporter): SurveyedFile {
  const warn = (message: string, offset: number) => {
    reporter.recovered();
    reporter.report("approximate-seek", message, undefined, offset);
  };
  const { jumpOffset } = index;
  if (jumpOffset !== undefined) warn("the clock jumps, so the duration and seeks are approximate", jumpOffset);

  function ticksOf(seconds: number): number {
    checkOption(typeof seconds === "number" && !Number.isNaN(seconds), "seconds", "a number", seconds);
    return Math.round(Math.min(Math.max(seconds * SECOND, 0), index.duration));
  }

  async function* chunksAt(time: number, signal: AbortSignal): AsyncGenerator<Uint8Array<ArrayBuffer>, number> {
    const { offset, tables, keyFrame, doubt } = await findEntry(scanner, index, time, searchLimit, signal);
    if (doubt) warn(`the seek to ${(time / SECOND).toFixed(3)} s is approximate: ${doubt}`, offset);
    const { packetSize } = scanner.grid;
    const sets = keyFrame ? parameterSetPackets(keyFrame, scanner.track.parameterSets) : [];
    const leadIn = [...tablePackets(tables), ...sets];
    // A 192-byte packet has four bytes before its sync byte, unless the file starts without them.
    const missing = packetSize === 192 ? Math.max(0, 4 - offset) : 0;
    const start = packetSize === 192 ? offset - 4 + missing : offset;
    const chunks = scanner.reader.stream(start, signal);
    try {
      // The lead-in's continuity counters must lead up to the file's own, so it waits for a packet of each of its PIDs.
      let first = new Uint8Array(missing);
      for (let ready = false; !ready; ) {
        const { done, value } = await chunks.next();
        if (value) first = concat([first, value]);
        ready = done || first.length >= FIRST_READ || (first.length >= BLOCK_BYTES && continues(leadIn, first));
      }
      let end = start + first.length - missing;
      if (keyFrame) blankEarlierSlices(first.subarray(missing), keyFrame);
      yield joinLeadIn(leadIn, first, packetSize);
      for await (const chunk of chunks) {
        end += chunk.length;
        yield chunk;
      }
      return end;
    } finally {
      await chunks.return(undefined);
    }
  }

  return {
    duration: index.duration / SECOND,
    startPts: index.startPts,
    programNumber: scanner.track.programNumber,
    approximate: jumpOffset !== undefined,
    ptsAt: (seconds) => index.clockAt(ticksOf(seconds)),
    chunksFrom: (seconds, signal) => chunksAt(ticksOf(seconds), signal),
    streamFrom(seconds) {
      const time = ticksOf(seconds);
      return pullStream((signal) => chunksAt(time, signal));
    },
  };
}
