import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { type CaptionEvent, CaptionReader } from "../metadata/captions.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";
import { Cea608Decoder } from "./cea-608.ts";
import { type CueChoice, readChoice } from "./choice.ts";
import type { DecoderHost } from "./decoder.ts";
import { DvbSubtitleDecoder } from "./dvb/decoder.ts";
import { PixelBudget } from "./dvb/pixel-budget.ts";
import { ProgramSubtitles } from "./program-subtitles.ts";
import { TeletextDecoder } from "./teletext/decoder.ts";

/** The options of `subtitleCues`. With neither `page` nor `channel`, it decodes every subtitle page and channel. */
export interface SubtitleCuesOptions extends DiagnosticOptions, CueChoice {}

class CueDecoder implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent>;
  readonly #host: DecoderHost;
  /** Finds the caption bytes in pictures, and puts them in presentation order. */
  readonly #captions: CaptionReader | undefined;
  readonly #wantsPages: boolean;
  readonly #programs = new Map<number, ProgramSubtitles>();
  /** By PID. */
  readonly #videoTracks = new Map<number, Track>();

  constructor(options: SubtitleCuesOptions, emit: Emit<MpegEvent>) {
    const reporter = new Reporter(options);
    const { page, channel } = readChoice(options);
    let id = 0;
    this.#emit = emit;
    this.#host = { reporter, page, channel, emit, budget: new PixelBudget(), nextId: () => id++ };
    this.#wantsPages = page !== undefined || !channel;
    if (channel || page === undefined) {
      this.#captions = new CaptionReader(options, (event) => {
        if (event.type === "caption") this.#decodeCaption(event);
        else this.#passMedia(event as FrameEvent);
      });
    }
  }

  push(event: MpegEvent): void {
    if (event?.type !== "frame") {
      if (event?.type === "program") this.#programOf(event.program.number).update(event.program);
      this.#emit(event);
      return;
    }
    const { kind, content } = event.track;
    this.#host.budget.earn(event.data.length);
    if (kind === "video" && this.#captions) this.#captions.push(event);
    else if (kind !== "data") this.#passMedia(event);
    else if (content && this.#wantsPages) this.#passPacket(event);
    else this.#emit(event);
  }

  flush(): void {
    this.#captions?.flush();
    for (const program of this.#programs.values()) program.flush();
  }

  #passMedia(frame: FrameEvent): void {
    const { track } = frame;
    if (track.kind === "video") this.#videoTracks.set(track.pid, track);
    const program = this.#programOf(track.programNumber);
    program.beforeMedia(frame);
    this.#emit(frame);
    program.afterMedia();
  }

  #passPacket(frame: FrameEvent): void {
    const program = this.#programOf(frame.track.programNumber);
    const Decoder = frame.track.content === "teletext" ? TeletextDecoder : DvbSubtitleDecoder;
    program.beforePacket(frame);
    this.#emit(frame);
    program.afterPacket(frame, (track) => new Decoder(track, this.#host));
  }

  #decodeCaption({ pid, programNumber, data, pts }: CaptionEvent): void {
    const create = (track: Track) => new Cea608Decoder(track, this.#host);
    this.#programOf(programNumber).decode(this.#videoTracks.get(pid)!, create, data, pts);
  }

  #programOf(number: number): ProgramSubtitles {
    if (!this.#programs.has(number)) this.#programs.set(number, new ProgramSubtitles());
    return this.#programs.get(number)!;
  }
}

/**
 * Decodes CEA-608 captions and teletext subtitles to text, and DVB subtitles to bitmaps. Adds a `cue-start` event when
 * a subtitle appears, and a `cue` event, with its duration, when it ends.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(subtitleCues())) {
 *   if (event.type === "cue" && event.kind === "text") console.log(event.pts, event.duration, event.text);
 * }
 */
export function subtitleCues<Own = never>(
  options: SubtitleCuesOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage((emit) => new CueDecoder(options, emit));
}
