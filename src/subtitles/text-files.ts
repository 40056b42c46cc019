import type { CueEvent, CueStartEvent, CueText } from "../core/cue-events.ts";
import { type DiagnosticOptions, Reporter } from "../core/diagnostics.ts";
import type { MpegEvent } from "../core/events.ts";
import { languageCode, sameLanguage } from "../core/language.ts";
import { checkOption } from "../core/options.ts";
import { type Core, type Emit, eventStage } from "../stream/stage.ts";
import { SECOND } from "../time/ticks.ts";
import { type CueChoice, readChoice } from "./choice.ts";
import { MovieClock } from "./movie-clock.ts";

/** The options of `webVtt` and `subRip`. Of the pages and channels that they allow, the first with text is written. */
export interface SubtitleFileOptions extends DiagnosticOptions, CueChoice {
  /** Only subtitles that are declared to be in this language, such as `fr` or `fra`. */
  language?: string;
  /** The number of the program to take. Default: the one that the MP4 stages take. */
  program?: number;
  /** The PTS that is time 0, as for the MP4 stages. Default: where the MP4 starts. */
  origin?: number;
}

interface Format {
  header: string;
  /** The times are in milliseconds, and `number` counts from 1. */
  cue(content: CueText, start: number, end: number, number: number): string;
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "{": "&#123;" };
const escaped = (text: string, markup: RegExp) => text.replace(markup, (character) => ENTITIES[character]!);

/** An empty line would end the cue. */
const linesOf = (text: string) =>
  text
    .split(/[\r\n]+/)
    .filter((line) => line.trim())
    .join("\n");

function timestamp(milliseconds: number, separator: string): string {
  const part = (unit: number, range: number, digits = 2) =>
    `${Math.floor(milliseconds / unit) % range}`.padStart(digits, "0");
  return `${part(3_600_000, Infinity)}:${part(60_000, 60)}:${part(1000, 60)}${separator}${part(1, 1000, 3)}`;
}

const WEB_VTT: Format = {
  header: "WEBVTT\n\n",
  cue({ text, line, position }, start, end) {
    const place = `line:${line}% position:${position}%`;
    return `${timestamp(start, ".")} --> ${timestamp(end, ".")} ${place}\n${escaped(linesOf(text), /[&<>]/g)}\n\n`;
  },
};

/** Some players show SubRip's entities as they stand, so only what could be taken for markup is escaped. */
const SUB_RIP_MARKUP = /<|(?<=<[^>]*|--)>|&(?=#?\w+;)|\{(?=\\|\w:)/g;

const SUB_RIP: Format = {
  header: "",
  cue: ({ text }, start, end, number) =>
    `${number}\n${timestamp(start, ",")} --> ${timestamp(end, ",")}\n${escaped(linesOf(text), SUB_RIP_MARKUP)}\n\n`,
};

function nameOf({ format, channel, page, pid, programNumber }: CueEvent | CueStartEvent): string {
  const name = channel ?? `${format === "teletext" ? "teletext" : "DVB subtitle"} page ${page}`;
  return `${name} of program ${programNumber} (PID ${pid})`;
}

/** Writes the cues of one page or channel, at the times of the MP4. */
class SubtitleWriter implements Core<MpegEvent> {
  readonly #format: Format;
  readonly #emit: Emit<Uint8Array<ArrayBuffer>>;
  readonly #reporter: Reporter;
  readonly #options: SubtitleFileOptions;
  readonly #clock: MovieClock;
  /** The name of the page or channel that is written, and of those that have been reported as left out. */
  #chosen: string | undefined;
  readonly #leftOut = new Set<string>();
  /** The cue that is shown, and its start in the MP4. */
  #open: { id: number; start: number } | undefined;
  #count = 0;

  constructor(format: Format, options: SubtitleFileOptions, emit: Emit<Uint8Array<ArrayBuffer>>) {
    this.#reporter = new Reporter(options);
    readChoice(options);
    const { language } = options;
    const known = language === undefined || (typeof language === "string" && !!languageCode(language));
    checkOption(known, "language", "a language code", language);
    this.#format = format;
    this.#emit = emit;
    this.#options = options;
    this.#clock = new MovieClock(options);
    this.#write(format.header);
  }

  push(event: MpegEvent): void {
    if (event?.type !== "cue" && event?.type !== "cue-start") this.#clock.push(event);
    else if (!this.#isAllowed(event)) return;
    else if (event.kind === "bitmap") this.#leaveOut(event, "it holds bitmaps, not text");
    else {
      const time = event.type === "cue" ? event.pts + event.duration : event.pts;
      this.#clock.ask(event.programNumber, time, (movieTime) => this.#take(event, movieTime));
    }
  }

  flush(): void {
    this.#clock.flush();
  }

  #isAllowed(cue: CueEvent | CueStartEvent): boolean {
    const { page, channel, language, program = cue.programNumber } = this.#options;
    const named = page === undefined && !channel ? true : cue.channel ? cue.channel === channel : cue.page === page;
    return named && program === cue.programNumber && (!language || sameLanguage(language, cue.language));
  }

  /** `time` is the MP4's for the start of a `cue-start` event, or for the end of a `cue` event. */
  #take(cue: (CueEvent | CueStartEvent) & CueText, time: number | undefined): void {
    if (time !== undefined) this.#chosen ??= nameOf(cue);
    if (time === undefined) this.#leaveOut(cue, "the MP4 has another program");
    else if (this.#chosen !== nameOf(cue)) this.#leaveOut(cue, `the file has ${this.#chosen}`);
    else {
      const start = this.#open && this.#open.id === cue.id ? this.#open.start : undefined;
      if (cue.type === "cue") this.#writeCue(cue, start ?? time - cue.duration, time);
      this.#open = cue.type === "cue" ? undefined : { id: cue.id, start: start ?? time };
    }
  }

  #writeCue(cue: CueEvent & CueText, startTicks: number, endTicks: number): void {
    const milliseconds = (ticks: number) => Math.max(0, Math.round((ticks * 1000) / SECOND));
    const [start, end] = [milliseconds(startTicks), milliseconds(endTicks)];
    if (end > start) this.#write(this.#format.cue(cue, start, end, ++this.#count));
    else if (cue.duration && endTicks <= 0) {
      this.#reporter.report("frames-left-out", "left out subtitles from before the first picture", cue.pid);
    }
  }

  #leaveOut(cue: CueEvent | CueStartEvent, reason: string): void {
    const name = nameOf(cue);
    if (this.#leftOut.has(name)) return;
    this.#leftOut.add(name);
    this.#reporter.report("track-left-out", `left out ${name}: ${reason}`, cue.pid);
    // The PID may have more pages to report.
    this.#reporter.recovered(cue.pid);
  }

  #write(text: string): void {
    if (text) this.#emit(new TextEncoder().encode(text));
  }
}

/**
 * Writes the text cues of one page or channel as the UTF-8 bytes of a WebVTT file. Its times are those of the MP4 made
 * from the same events, so it needs the frames as well as the cues.
 *
 * @example
 * const file = bytes.pipeThrough(tsDemux()).pipeThrough(subtitleCues()).pipeThrough(webVtt({ page: 888 }));
 * console.log(await new Response(file).text());
 */
export function webVtt(options: SubtitleFileOptions = {}): TransformStream<MpegEvent, Uint8Array<ArrayBuffer>> {
  return eventStage((emit) => new SubtitleWriter(WEB_VTT, options, emit));
}

/**
 * As `webVtt`, for a SubRip (`.srt`) file, which has no positions.
 *
 * @example
 * const file = bytes.pipeThrough(tsDemux()).pipeThrough(subtitleCues()).pipeThrough(subRip({ channel: "CC1" }));
 * console.log(await new Response(file).text());
 */
export function subRip(options: SubtitleFileOptions = {}): TransformStream<MpegEvent, Uint8Array<ArrayBuffer>> {
  return eventStage((emit) => new SubtitleWriter(SUB_RIP, options, emit));
}
