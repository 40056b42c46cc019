import type { Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { ElementaryStream, Track } from "../core/track.ts";
import { type Fmp4Segment, Segmenter } from "../mp4/segmenter.ts";
import type { Emit } from "../stream/stage.ts";
import { SECOND } from "../time/ticks.ts";
import { AvcGuard } from "./chromium/avc-guard.ts";
import { isChromium } from "./chromium/detect.ts";
import { withAllowedBitRate } from "./chromium/layer-2.ts";
import type { Settings } from "./options.ts";

/** What a segmenter needs of the playback that it serves. */
interface SegmenterHost {
  isTypeSupported(type: string): boolean;
  /** A frame of this track has come, whether or not a segment follows at once. */
  heard(track: Track): void;
  add: Emit<Fmp4Segment>;
  /** Gives the PTS of time 0 from a program's first frame. Without it, time 0 is where the input starts. */
  originOf?: (first: FrameEvent) => number;
}

/** Metadata is not for the element, so leaving it out is nothing to report. */
const isMetadata = ({ codec }: ElementaryStream) => /^(id3|klv|scte35|temi)$/.test(codec);

/** The types that a browser may take a track as. MPEG audio is `mp3` in Firefox and bare frames in Chromium. */
function mimeTypesOf({ codec }: Track, proposed: string): string[] {
  if (/^mp\d$/.test(codec)) return [proposed, 'audio/mp4; codecs="mp3"', "audio/mpeg"];
  // Safari spells the codec as its sample entry does.
  return codec === "opus" ? [proposed, 'audio/mp4; codecs="Opus"'] : [proposed];
}

/** Segments the tracks that this browser can play, frame by frame, so that no frame waits for a later one. */
export class BrowserSegmenter extends Segmenter {
  readonly #host: SegmenterHost;
  /** By program number, until one is chosen. */
  readonly #origins = new Map<number, number>();
  /** By track id. */
  readonly #jumps = new Map<number, number>();
  /** By track id. Only Chromium needs them. */
  readonly #guards = isChromium() ? new Map<number, AvcGuard>() : undefined;

  constructor(settings: Settings, host: SegmenterHost) {
    super({ ...settings, fragmentDuration: 0 }, host.add, {
      mimeType: (track, proposed) => mimeTypesOf(track, proposed).find(host.isTypeSupported),
      preferAudio: settings.preferAudio,
      fillGaps: true,
    });
    this.#host = host;
  }

  get reporter(): Reporter {
    return this.settings.reporter;
  }

  /** A seek within the buffered media may end playback with a decoding error. */
  get fragile(): boolean {
    return !!this.#guards?.get(this.queues[0]?.track.id ?? -1)?.hasOpenGops;
  }

  /** How many times the clock has jumped on this track. */
  jumpsOf({ id }: Track): number {
    return this.#jumps.get(id) ?? 0;
  }

  override push(event: MpegEvent): void {
    if (event?.type === "frame") this.#pushFrame(event);
    else if (event?.type === "program") {
      const streams = event.program.streams.filter((stream) => !isMetadata(stream));
      super.push({ ...event, program: { ...event.program, streams } });
    } else if (event?.type === "track" && !isMetadata(event.track)) super.push(event);
  }

  #pushFrame(event: FrameEvent): void {
    if (isMetadata(event.track)) return;
    const { kind, programNumber } = event.track;
    if (event.discontinuity) this.#jumps.set(event.track.id, this.jumpsOf(event.track) + 1);
    const { originOf } = this.#host;
    if (originOf && !this.queues.length && kind !== "data") {
      this.settings.origin = this.#origins.get(programNumber) ?? originOf(event);
      this.#origins.set(programNumber, this.settings.origin);
    }
    const frame = this.#guards ? this.#forChromium(event, this.#guards) : event;
    if (!frame) return;
    this.#host.heard(frame.track);
    super.push(frame);
  }

  #forChromium(frame: FrameEvent, guards: Map<number, AvcGuard>): FrameEvent | undefined {
    const { codec, id, programNumber } = frame.track;
    if (this.queues.length && this.queues[0]!.track.programNumber !== programNumber) return frame;
    if (codec === "mp2") return { ...frame, data: withAllowedBitRate(frame.data) };
    if (codec !== "avc") return frame;
    if (!guards.has(id)) guards.set(id, new AvcGuard(this.reporter));
    return guards.get(id)!.admit(frame);
  }

  /** Continues the audio with silence up to this time in seconds, if its codec has any. */
  fillAudio(time: number): boolean {
    const filled = !!this.queues.find(({ track }) => track.kind === "audio")?.fill(time * SECOND);
    this.cut(this.queues);
    return filled;
  }
}
