import type { TsSource } from "../seek/source.ts";
import { FilePlayback } from "./file-playback.ts";
import type { PlayTsOptions } from "./options.ts";
import type { TimeMapping } from "./time-map.ts";

/** A file that is playing. */
export interface TsPlayer extends TimeMapping {
  /** In seconds. */
  readonly duration: number;
  /** Resolves after `close()` or when the element gets another source. Rejects if reading or playback fails. */
  readonly closed: Promise<void>;
  /** Stops reading and empties the element. */
  close(): void;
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
  const playback = new FilePlayback(video, options);
  const duration = await playback.open(source);
  return { ...playback.mapping, duration, closed: playback.closed(), close: () => playback.stop() };
}
