import type { Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Emit } from "../core/stage.ts";
import { SECOND } from "../core/time.ts";
import type { Track } from "../core/track.ts";
import { type Fmp4Segment, Segmenter } from "../mp4/segmenter.ts";
import { withKeyTrusted } from "./chromium.ts";
import type { Settings } from "./options.ts";

/** The types that a browser may take a track as. MPEG audio is `mp3` in Firefox and bare frames in Chromium. */
function mimeTypesOf({ codec }: Track, proposed: string): string[] {
  if (/^mp\d$/.test(codec)) return [proposed, 'audio/mp4; codecs="mp3"', "audio/mpeg"];
  // Safari spells the codec as its sample entry does.
  return codec === "opus" ? [proposed, 'audio/mp4; codecs="Opus"'] : [proposed];
}

/** Segments the tracks that this browser can play, frame by frame, so that no frame waits for a later one. */
export class BrowserSegmenter extends Segmenter {
  readonly #originOf: ((first: FrameEvent) => number) | undefined;
  /** By program number, until one is chosen. */
  readonly #origins = new Map<number, number>();

  constructor(
    settings: Settings,
    isTypeSupported: (type: string) => boolean,
    emit: Emit<Fmp4Segment>,
    originOf?: (first: FrameEvent) => number,
  ) {
    super({ ...settings, fragmentDuration: 0 }, emit, {
      mimeType: (track, proposed) => mimeTypesOf(track, proposed).find(isTypeSupported),
      preferAudio: settings.preferAudio,
      fillGaps: true,
    });
    this.#originOf = originOf;
  }

  get reporter(): Reporter {
    return this.settings.reporter;
  }

  override push(event: MpegEvent): void {
    if (event?.type !== "frame") {
      super.push(event);
      return;
    }
    const { kind, programNumber } = event.track;
    if (this.#originOf && !this.queues.length && kind !== "data") {
      this.settings.origin = this.#origins.get(programNumber) ?? this.#originOf(event);
      this.#origins.set(programNumber, this.settings.origin);
    }
    super.push(withKeyTrusted(event));
  }

  /** Continues the audio with silence up to this time in seconds, if its codec has any. */
  fillAudio(time: number): boolean {
    const filled = !!this.queues.find(({ track }) => track.kind === "audio")?.fill(time * SECOND);
    this.cut(this.queues);
    return filled;
  }
}
