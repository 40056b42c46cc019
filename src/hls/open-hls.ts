import { type AudioChoice, audioOption } from "../core/choose.ts";
import type { MpegEvent } from "../core/events.ts";
import { checkOption, checkOptions } from "../core/options.ts";
import { framesCore, pesCore, type TsDemuxOptions } from "../demux/ts/ts-demux.ts";
import type { NetworkOptions } from "../io/options.ts";
import { pullStream } from "../stream/pull-stream.ts";
import type { HlsRendition, HlsVariant } from "./playlist.ts";
import { Presentation } from "./presentation.ts";

/** The options of `events`. Each one that is left out is as `openHls` was given it. */
export interface HlsEventsOptions extends TsDemuxOptions, Pick<NetworkOptions, "timeout" | "retries" | "onRetry"> {
  /**
   * Which audio renditions to read: `"all"`, `"default"`, a language, several, or those that a function accepts.
   * Where none fits, the default one is read. Default: `"all"`.
   */
  audio?: string | readonly string[] | ((rendition: HlsRendition) => unknown);
}

/** The options of `openHls`. `signal` calls off the opening and every stream. */
export interface OpenHlsOptions extends HlsEventsOptions, NetworkOptions {
  /** An index into `variants`, or a function that picks one of them. Default: the highest bandwidth. */
  variant?: number | ((variants: HlsVariant[]) => HlsVariant | undefined);
}

/** An opened playlist. Times are seconds of playlist time, which starts with the first segment listed at opening. */
export interface HlsSource {
  /** In the playlist's order. Empty if a media playlist was opened. */
  readonly variants: HlsVariant[];
  /** The one that is read. */
  readonly variant: HlsVariant | undefined;
  readonly renditions: HlsRendition[];
  /** More segments may come. It turns false when a reload finds the end. */
  readonly live: boolean;
  /** Infinity while it is live. */
  readonly duration: number;
  /** What the playlist listed when it was last loaded. */
  readonly seekable: { start: number; end: number };
  /** The time at which `events(seconds)` starts: that of the segment which holds `seconds`, or that follows its gap. */
  startOf(seconds?: number): number;
  /**
   * One program's tracks and frames, from the segment that holds this time. By default it starts at the beginning, or
   * near the end of a sliding window. It reads only when it is read, and stops when it is cancelled.
   */
  events(fromSeconds?: number, options?: HlsEventsOptions): ReadableStream<MpegEvent>;
}

function checkTime(seconds: number | undefined): number | undefined {
  const valid = seconds === undefined || (typeof seconds === "number" && !Number.isNaN(seconds));
  checkOption(valid, "seconds", "a number", seconds);
  return seconds;
}

function checkEventsOptions(options: HlsEventsOptions): void {
  checkOptions(options);
  audioOption(options.audio as AudioChoice);
  // The demuxer checks its own options, but is made only once a segment has come.
  for (const core of [pesCore, framesCore]) core(options)(() => {}, { private: false });
}

/**
 * Opens an HLS playlist (RFC 8216) with transport stream or packed audio segments, on demand or live, clear or
 * encrypted with AES-128 or SAMPLE-AES. It reads one variant, and does not adapt the bit rate.
 *
 * @example
 * const show = await openHls("https://example.com/show.m3u8");
 * await show.events().pipeThrough(fmp4Mux()).pipeTo(file);
 */
export async function openHls(url: string | URL, options: OpenHlsOptions = {}): Promise<HlsSource> {
  checkEventsOptions(options);
  const presentation = await Presentation.open(url, options);
  const { variants, variant, renditions, feed } = presentation;
  return {
    variants,
    variant,
    renditions,
    get live() {
      return !feed.playlist.ended;
    },
    get duration() {
      return feed.playlist.ended ? feed.end : Infinity;
    },
    get seekable() {
      return { start: feed.segments[0]?.start ?? 0, end: feed.end };
    },
    startOf: (seconds) => presentation.startOf(checkTime(seconds)),
    events(fromSeconds, given = {}) {
      checkTime(fromSeconds);
      checkOptions(given);
      const merged = {
        ...options,
        ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
      };
      // A player hands on all its own options, which must not replace the way that the playlist is fetched.
      const { fetch, request, signal } = options;
      checkEventsOptions(merged);
      return pullStream(
        (cancelled) => presentation.events(fromSeconds, { ...merged, fetch, request, signal }, cancelled),
        signal,
      );
    },
  };
}
