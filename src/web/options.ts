import { type CodecOptions, codecRows } from "../codecs/tables/framing.ts";
import type { MpegEvent } from "../core/events.ts";
import { booleanOption, checkOptions, numberOption } from "../core/options.ts";
import type { Track } from "../core/track.ts";
import type { TsDemuxOptions } from "../demux/ts/ts-demux.ts";
import type { OpenLiveOptions } from "../io/live.ts";
import type { Fmp4Options } from "../mp4/options.ts";
import type { OpenTsOptions } from "../seek/open-ts.ts";

/** What the players take. Of the events that other stages add, they use `id3` and `scte35`, and ignore the rest. */
export type PlayerEvent = MpegEvent | { type: string };

/** The options that `mseSink` and `playTs` share. */
export interface PlaybackOptions extends Omit<Fmp4Options, "origin" | "fragmentDuration" | "audio">, CodecOptions {
  /**
   * The audio track to play: a language such as `en` or `eng`, or a test of each track. If none matches, or by default:
   * the first that the browser can play and that is not audio description.
   */
  audio?: string | ((track: Track) => boolean);
  /** Reading pauses while so many seconds are buffered ahead of the playhead. At least 1. Default: 30. */
  bufferAhead?: number;
  /** The seconds of played media that are kept for seeking back. Default: 30. */
  bufferBehind?: number;
}

/** The options of `mseSink`. */
export interface MseSinkOptions extends PlaybackOptions {
  /** Keeps playback near the newest media, by playing a little faster or by skipping ahead. Default: false. */
  live?: boolean;
  /** With `live`: the seconds of media to keep in hand against a late network. Default: 0.2. */
  liveDelay?: number;
}

/** The options of `playTs`: those of `openTs` or `openLive`, of `tsDemux` and of playback. */
export interface PlayTsOptions extends MseSinkOptions, OpenTsOptions, OpenLiveOptions, TsDemuxOptions {
  /** The URL is a live source, which is reconnected, and playback keeps near its newest media. Default: false. */
  live?: boolean;
  /** Does what `close()` does, also while the file is being opened. */
  signal?: AbortSignal;
  /** Puts stages of your own between the demuxer and the element. Called again whenever a seek reads anew. */
  through?: (events: ReadableStream<MpegEvent>) => ReadableStream<PlayerEvent>;
}

/** The options, checked and with their defaults. The segmenter checks its own. */
export interface Settings extends Fmp4Options {
  /** The seekable range is what is buffered. */
  live: boolean;
  bufferAhead: number;
  bufferBehind: number;
  maxWait: number;
  /** Undefined unless live. */
  liveDelay: number | undefined;
}

export function readSettings(options: MseSinkOptions): Settings {
  checkOptions(options);
  codecRows(options);
  const live = booleanOption("live", options.live);
  const liveDelay = numberOption("liveDelay", options.liveDelay, 0.2, 0);
  return {
    ...options,
    live,
    bufferAhead: numberOption("bufferAhead", options.bufferAhead, 30),
    bufferBehind: numberOption("bufferBehind", options.bufferBehind, 30, 0),
    maxWait: numberOption("maxWait", options.maxWait, 5, 0),
    liveDelay: live ? liveDelay : undefined,
  };
}
