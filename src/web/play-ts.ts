import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { checkOption } from "../core/options.ts";
import { SECOND, unwrap } from "../core/time.ts";
import { type TsDemuxOptions, tsDemux } from "../demux/ts-demux.ts";
import { type OpenTsOptions, openTs, type TsFile } from "../seek/open-ts.ts";
import type { TsSource } from "../seek/source.ts";
import { type PlaybackOptions, readSettings } from "./options.ts";
import { Playback } from "./playback.ts";
import { isBuffered } from "./playhead.ts";
import type { TimeMapping } from "./time-map.ts";

/** The options of `playTs`: those of `openTs`, `tsDemux` and playback. */
export interface PlayTsOptions extends PlaybackOptions, OpenTsOptions, TsDemuxOptions {
  /** Does what `close()` does, also while the file is being opened. */
  signal?: AbortSignal;
  /** Puts stages of your own between the demuxer and the element. Called again whenever a seek reads anew. */
  through?: (events: ReadableStream<MpegEvent>) => ReadableStream<MpegEvent>;
}

/** A file that is playing. */
export interface TsPlayer extends TimeMapping {
  /** In seconds. */
  readonly duration: number;
  /** Resolves after `close()` or when the element gets another source. Rejects if reading or playback fails. */
  readonly closed: Promise<void>;
  /** Stops reading and empties the element. */
  close(): void;
}

/** In a file whose clock jumps, a key frame that seems further than this from the time sought is on another clock. */
const MAX_KEY_DISTANCE = 30 * SECOND;

/** The PTS that is time 0, on the clock of the first frame that is read for this time. */
function originOf(file: TsFile, seconds: number, { dts }: FrameEvent): number {
  const sought = unwrap(file.ptsAt(seconds), dts);
  const sameClock = !file.approximate || Math.abs(sought - dts) < MAX_KEY_DISTANCE;
  return Math.round((sameClock ? sought : dts) - seconds * SECOND);
}

/**
 * Plays a transport stream file in a media element, with its duration and a working seek bar. It resolves once the
 * file is open, and leaves playing to `autoplay` or `play()`.
 *
 * @example
 * const player = await playTs(video, "/recording.ts");
 * player.closed.catch(showError);
 * video.currentTime = player.duration / 2;
 */
export async function playTs(
  video: HTMLMediaElement,
  source: TsSource,
  options: PlayTsOptions = {},
): Promise<TsPlayer> {
  const settings = readSettings(options);
  const { signal, through = (events) => events } = options;
  checkOption(typeof through === "function", "through", "a function", through);
  signal?.throwIfAborted();

  const stopped = new AbortController();
  let file: TsFile | undefined;
  let reader: ReadableStreamDefaultReader<MpegEvent> | undefined;
  /** The time that reading last started for, until the element has media to play. */
  let sought: number | undefined;
  let failure: { error: unknown } | undefined;

  const playback = new Playback(video, settings, {
    onFailure(error, detached) {
      if (!detached) failure = { error };
      stop(error);
    },
    onUpdate() {
      const time = video.currentTime;
      // While old media is being removed, it still shows as buffered.
      if (!playback.clearing && isBuffered(video)) sought = undefined;
      else if (file && video.seeking && time !== sought) readFrom(file, time);
    },
  });
  const close = () => stop(signal?.reason);
  signal?.addEventListener("abort", close, { signal: stopped.signal });

  function stop(reason: unknown): void {
    playback.release();
    stopReading();
    stopped.abort(reason);
  }

  function stopReading(): void {
    // A stream that has failed rejects its cancellation, and that failure no longer matters.
    reader?.cancel().catch(() => {});
    reader = undefined;
  }

  async function readFrom(from: TsFile, seconds: number): Promise<void> {
    stopReading();
    sought = seconds;
    playback.restart((first) => originOf(from, Math.min(seconds, from.duration), first));
    let own: typeof reader;
    try {
      own = reader = through(from.streamFrom(seconds).pipeThrough(tsDemux(options))).getReader();
      for (;;) {
        const { done, value } = await own.read();
        if (own !== reader) return;
        if (done) return playback.finish();
        playback.push(value);
        while (own === reader && playback.congested) await playback.changed();
      }
    } catch (error) {
      if (own === reader) playback.fail(error);
    }
  }

  try {
    file = await openTs(source, { ...options, signal: stopped.signal });
    stopped.signal.throwIfAborted();
  } catch (error) {
    stop(error);
    throw error;
  }
  const closed = new Promise<void>((resolve, reject) => {
    stopped.signal.addEventListener("abort", () => (failure ? reject(failure.error) : resolve()));
  });
  playback.duration = file.duration;
  readFrom(file, video.currentTime);
  return { ...playback.mapping, duration: file.duration, closed, close };
}
