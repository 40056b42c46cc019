import { type Bytes, box, words } from "../codecs/boxes.ts";
import { sizedFor } from "./movie.ts";

/** Where a track stands in a movie. */
export interface Placement {
  /** How long after the movie's start its presentation begins, in the movie's timescale. */
  pause: number;
  /** The running time that is presented then, in the track's timescale. */
  entry: number;
}

/** Places a track that is presented `from` some time on, in a movie that begins at `start`. Both are in seconds. */
export function placeTrack(from: number, start: number, movieScale: number, trackScale: number): Placement {
  // The small addend keeps a whole number whole that division has left a hair short.
  const pause = Math.max(0, Math.floor((from - start) * movieScale + 1e-4));
  return { pause, entry: Math.round((start + pause / movieScale) * trackScale) };
}

/**
 * ISO/IEC 14496-12 8.6.6: an empty edit for the pause, and one that presents the media from `mediaTime` on.
 * In a fragmented movie a `duration` of 0 lasts to the end.
 */
export function editBox(pause: number, duration: number, mediaTime: number): Bytes {
  const { head, time } = sizedFor(Math.max(pause, duration, mediaTime));
  const edit = (length: number, from: number) => [...time(length), ...time(from), ...words(0x1_0000)];
  return box("edts", box("elst", head, words(pause ? 2 : 1), pause ? edit(pause, -1) : [], edit(duration, mediaTime)));
}
