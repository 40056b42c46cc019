import { MpegError } from "../../core/errors.ts";
import type { MpegEvent } from "../../core/events.ts";
import { tsDemux } from "../../demux/ts/ts-demux.ts";
import { openLive } from "../../io/live.ts";
import { RemoteFile } from "../../io/remote-file.ts";
import { type SurveyedFile, surveyor } from "../../seek/open-ts.ts";
import { BlockReader, FIRST_READ, openSource, type RandomAccessSource, type TsSource } from "../../seek/source.ts";
import { pullStream } from "../../stream/pull-stream.ts";
import type { PlayTsOptions } from "../options.ts";
import { type Feed, leadingTo, type OriginFinder, startingAt } from "./feed.ts";
import { Growth, glance } from "./growth.ts";

type Options = PlayTsOptions & { signal: AbortSignal };

/** What a feed may ask about the element. */
interface Needs {
  /** It has little media in hand. */
  isHungry(): boolean;
  /** It is playing, or will as soon as it can, and is not waiting for a seek. */
  isPlaying(): boolean;
}

/** The longest that the survey leaves the link to playback, in milliseconds. */
const HEAD_START = 2500;
/** The least time between two surveys of a file that grows, in milliseconds. */
const SURVEY_INTERVAL = 10_000;

/** Opens a file, or a URL whose server takes no ranges. */
export async function openFile(source: TsSource, options: Options, needs: Needs): Promise<Feed> {
  const survey = surveyor(options);
  try {
    const feed = new FileFeed(await openSource(source, options, FIRST_READ), survey, options, needs);
    // A local file is surveyed in no time, and its element then knows the duration from the start.
    if (source instanceof Blob) await feed.measure();
    return feed;
  } catch (error) {
    if (!(error instanceof MpegError && error.code === "range-unsupported")) throw error;
    return sequentialFeed(source as string | URL, options);
  }
}

/** A URL that can only be read from its start. Once it has proved to have an end, a seek may read it again. */
function sequentialFeed(url: string | URL, options: Options): Feed {
  function flush(): void {
    feed.seekable = true;
  }
  const feed = {
    duration: Infinity,
    seekable: false,
    originAt: () => startingAt(0),
    read: () =>
      openLive(url, { ...options, reconnectOnEnd: false })
        .pipeThrough(new TransformStream<Uint8Array, Uint8Array>({ flush }))
        .pipeThrough(tsDemux(options)),
  };
  return feed;
}

/** The survey's requests would take most of a slow link, so playback first gets enough in hand to last through them. */
async function headStart(needs: Needs, signal: AbortSignal): Promise<void> {
  const deadline = performance.now() + HEAD_START;
  while (needs.isPlaying() && needs.isHungry() && performance.now() < deadline) await glance(signal);
}

/** A file that can be read anywhere. It plays from its first bytes while the rest is surveyed. */
class FileFeed implements Feed {
  readonly seekable = true;
  readonly #source: RandomAccessSource;
  readonly #survey: ReturnType<typeof surveyor>;
  readonly #options: Options;
  readonly #growth: Growth | undefined;
  #reader: BlockReader;
  /** The file's first bytes, until they are read. */
  #start: ReadableStream<Uint8Array> | undefined;
  #program: number | undefined;
  #surveying: Promise<SurveyedFile>;
  #surveyedAt = 0;
  #file: SurveyedFile | undefined;

  constructor(source: RandomAccessSource, survey: ReturnType<typeof surveyor>, options: Options, needs: Needs) {
    this.#source = source;
    this.#survey = survey;
    this.#options = options;
    this.#growth = source instanceof RemoteFile ? new Growth(source, needs.isHungry) : undefined;
    this.#reader = new BlockReader(source);
    this.#start = this.#reader.readStart(options.signal);
    this.#surveying = this.#surveyAgain(source instanceof RemoteFile ? headStart(needs, options.signal) : undefined);
  }

  get duration(): number | undefined {
    return this.#file?.duration;
  }

  async measure(program?: number): Promise<void> {
    const { programNumber } = await this.#surveying;
    if (program === undefined || program === programNumber) return;
    // The first program with media has none that this browser can play.
    this.#program = program;
    this.#surveying = this.#surveyAgain();
    await this.#surveying;
  }

  read(seconds: number): ReadableStream<MpegEvent> {
    const start = seconds ? undefined : this.#start;
    this.#start = undefined;
    const bytes = pullStream((signal) => this.#chunks(seconds, start, signal));
    return bytes.pipeThrough(tsDemux(this.#options));
  }

  originAt(seconds: number): OriginFinder {
    return (frame, origin) => {
      const file = this.#file;
      // Before the survey, or in a program that it did not time, the first frames tell where the file starts.
      if (!file || (!seconds && file.programNumber !== frame.track.programNumber)) return startingAt(0)(frame, origin);
      const time = Math.min(seconds, file.duration);
      return leadingTo(time, file.ptsAt(time), !file.approximate)(frame, origin);
    };
  }

  async *#chunks(seconds: number, start: ReadableStream<Uint8Array> | undefined, signal: AbortSignal) {
    let at = 0;
    if (start) {
      const reader = start.getReader();
      for (let part = await reader.read(); !part.done; part = await reader.read()) {
        at += part.value.length;
        yield part.value;
      }
    } else {
      const { duration } = await this.#surveying;
      if (seconds > duration) this.#followGrowth(0);
      at = yield* (await this.#surveying).chunksFrom(seconds, signal);
    }
    do {
      for await (const chunk of this.#reader.stream(at, signal)) {
        at += chunk.length;
        this.#followGrowth(SURVEY_INTERVAL);
        yield chunk;
      }
    } while (await this.#growth?.goesOn(signal));
  }

  /** Surveys a file anew that has grown, unless that was done within so many milliseconds. */
  #followGrowth(interval: number): void {
    const file = this.#file;
    if (!file || this.#source.size <= this.#reader.size || performance.now() < this.#surveyedAt + interval) return;
    this.#reader = new BlockReader(this.#source);
    // The earlier survey still holds for all that it covers.
    this.#surveying = this.#surveyAgain().catch(() => file);
  }

  #surveyAgain(after = Promise.resolve()): Promise<SurveyedFile> {
    this.#surveyedAt = performance.now();
    const surveying = after.then(() => this.#survey(this.#reader, this.#program)).then((file) => (this.#file = file));
    // A failure reaches whoever waits for the survey, which may be later.
    surveying.catch(() => {});
    return surveying;
  }
}
