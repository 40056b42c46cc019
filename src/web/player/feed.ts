import type { FrameEvent, MpegEvent } from "../../core/events.ts";
import { tsDemux } from "../../demux/ts/ts-demux.ts";
import { openLive } from "../../io/live.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import type { PlayTsOptions } from "../options.ts";

/** Gives the PTS of time 0 from one of a program's first frames, and from what it gave for the one before. */
export type OriginFinder = (frame: FrameEvent, origin: number | undefined) => number;

/** Where a player's events come from: a file, a playlist or a live source. */
export interface Feed {
  /** In seconds. Infinity if it is live or unknown, and undefined while it is being found. */
  readonly duration: number | undefined;
  /** `read` may be called again, for any time. */
  readonly seekable: boolean;
  /** For a live source that can be read from earlier times: those times. */
  readonly window?: { start: number; end: number } | undefined;
  /** Where playback starts, if not at 0. */
  readonly start?: number;
  /** Resolves once `duration` is that of this program. */
  measure?(program: number | undefined): Promise<void>;
  /** The events from the last key frame at or before this time, or from earlier. */
  read(seconds: number): ReadableStream<MpegEvent>;
  /** Places the frames that `read(seconds)` gives on the element's timeline. Without it, they start at 0. */
  originAt?(seconds: number): OriginFinder;
}

/** A key frame that seems further than this from the time sought is on another clock. */
const MAX_KEY_DISTANCE = 30 * SECOND;
/** The first frames of a program's tracks are no further apart than this. */
const MAX_LEAD = 5 * SECOND;

/** For frames whose earliest is presented at this time. */
export const startingAt =
  (seconds: number): OriginFinder =>
  ({ pts }, origin) => {
    const own = Math.round(pts - seconds * SECOND);
    return origin === undefined || (own < origin && own > origin - MAX_LEAD) ? own : origin;
  };

/** For frames that lead up to a time whose PTS is known, modulo 2^33. Unless `sure`, the clock may jump on the way. */
export function leadingTo(seconds: number, pts: number, sure: boolean): OriginFinder {
  const fallback = startingAt(seconds);
  return (frame: FrameEvent, origin) => {
    const sought = unwrap(pts, frame.dts);
    const sameClock = sure || Math.abs(sought - frame.dts) < MAX_KEY_DISTANCE;
    return sameClock ? Math.round(sought - seconds * SECOND) : fallback(frame, origin);
  };
}

/** A source that is read once: a live URL, or the user's own stream of bytes. */
export const onceFeed = (source: string | URL | ReadableStream<Uint8Array>, options: PlayTsOptions): Feed => ({
  duration: Infinity,
  seekable: false,
  read: () => (source instanceof ReadableStream ? source : openLive(source, options)).pipeThrough(tsDemux(options)),
});
