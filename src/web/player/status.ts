import type { MpegEvent } from "../../core/events.ts";
import type { Track } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";

/** How playback is doing. */
export interface PlayerStats {
  /** The seconds that can be played from the playhead on with nothing more arriving. */
  buffer: number;
  /** For a live source: the seconds by which the playhead is behind the newest media that has arrived. */
  liveDelay: number | undefined;
  /** In bits per second: that of the video and audio being played, over the last few seconds read. */
  bitRate: number;
  /** The pictures that the browser decoded too late to show, since the element last loaded. */
  droppedFrames: number;
  /** The requests and connections that were made again after a failure. */
  retries: number;
}

/** The bit rate is that of about so many seconds. */
const RATE_WINDOW = 5 * SECOND;

/** What a player has seen of its input's tracks. */
export class TrackList {
  /** The numbers of the programs that have had streams. */
  readonly programs = new Set<number>();
  /** By track id. The sums fade, so that old frames count less and less. */
  readonly #entries = new Map<number, { track: Track; bytes: number; ticks: number }>();

  push(event: MpegEvent): void {
    if (event?.type === "program") {
      const { number, streams } = event.program;
      if (streams.length) this.programs.add(number);
      for (const [id, { track }] of this.#entries) {
        if (track.programNumber === number && !streams.some((stream) => stream.id === id)) this.#entries.delete(id);
      }
    } else if (event?.type === "track" || event?.type === "frame") {
      const { track } = event;
      const entry = this.#entries.get(track.id) ?? { track, bytes: 0, ticks: 0 };
      this.#entries.set(track.id, entry);
      entry.track = track;
      if (event.type === "track") return;
      const kept = Math.max(0, 1 - event.duration / RATE_WINDOW);
      entry.bytes = entry.bytes * kept + event.data.length;
      entry.ticks = entry.ticks * kept + event.duration;
    }
  }

  /** A program's tracks, in the order of their ids. */
  of(program: number | undefined): Track[] {
    const tracks = Array.from(this.#entries.values(), ({ track }) => track);
    return tracks.filter(({ programNumber }) => programNumber === program).sort((a, b) => a.id - b.id);
  }

  /** In bits per second. */
  rateOf(track: Track | undefined): number {
    const { bytes = 0, ticks = 0 } = (track && this.#entries.get(track.id)) ?? {};
    return ticks && Math.round((8 * bytes * SECOND) / ticks);
  }
}

/** Each seek starts a demuxer, whose tracks are new objects. These fields tell whether one has really changed. */
export const summaryOf = (track: Track | undefined): string =>
  JSON.stringify(track, ["id", "pid", "codecString", "language", "width", "height", "sampleRate", "channels"]);
