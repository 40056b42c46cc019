import { BitReader } from "../bytes/bit-reader.ts";
import { concat } from "../bytes/bytes.ts";
import { AAC_SAMPLE_RATES, readAudioSpecificConfig } from "../codecs/aac/config.ts";
import { type AudioUnwrapper, audioUnwrapper } from "../codecs/raw-audio.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import { type Emit, eventStage } from "../core/stage.ts";
import type { Track } from "../core/track.ts";
import { box, words } from "./boxes.ts";
import { writeFragment } from "./fragment.ts";
import { Fragmenter } from "./fragmenter.ts";
import { type MovieExtras, movieHeader } from "./movie.ts";
import { type Fmp4Options, readOptions, type SegmenterHooks } from "./options.ts";
import { entryKey } from "./sample-entry.ts";
import type { Run, SampleQueue } from "./sample-queue.ts";

/** Codecs of one family (AC-3 and E-AC-3, say) can follow each other under one sample entry. */
const familyOf = ({ codec }: Track) => codec.replace(/^e|-latm|\d/g, "");

/** Writes one movie: a header, then fragments that hold both tracks. */
export class Muxer extends Fragmenter {
  protected readonly emit: Emit<Uint8Array<ArrayBuffer>>;

  constructor(options: Fmp4Options, emit: Emit<Uint8Array<ArrayBuffer>>, hooks?: SegmenterHooks) {
    super(readOptions(options, hooks));
    this.emit = emit;
  }

  protected accepts(track: Track): boolean {
    const queue = this.queues.find(({ described }) => described.kind === track.kind);
    return !queue || familyOf(queue.described) === familyOf(track);
  }

  protected override open(frame: FrameEvent): SampleQueue {
    return super.open(frame, this.queues.length + 1);
  }

  /** A file has one header, so the samples themselves have to carry the change. */
  protected admit({ track }: FrameEvent, _offset: number, queue: SampleQueue): SampleQueue {
    if (track === queue.track || entryKey(track) === entryKey(queue.track)) return queue;
    if (track.codec.startsWith("aac")) queue.unwrap = adtsWrapper(track);
    const message = `the ${track.kind} configuration changes, which the samples carry and the header does not`;
    this.settings.reporter.report("configuration-change", message, track.pid);
    return queue;
  }

  protected cut(queues: SampleQueue[], keptAudio = 0): void {
    const runs = queues.flatMap((queue) => queue.take(queue.track.kind === "audio" ? keptAudio : 0) ?? []);
    if (!runs.length) return;
    if (!this.sequence) {
      this.start = this.settings.origin === undefined ? Math.min(this.start, ...runs.map(({ start }) => start)) : 0;
      this.write(this.header(), []);
    }
    this.write(writeFragment(++this.sequence, runs), runs);
  }

  protected write(bytes: Uint8Array<ArrayBuffer>, _runs: Run[]): void {
    this.emit(bytes);
  }

  /** Pictures are shown later than they are decoded, so an edit makes the movie start when the first is due. */
  protected header(extras?: MovieExtras): Uint8Array<ArrayBuffer> {
    const edits = ({ timescale }: SampleQueue) =>
      box("edts", box("elst", words(0, 1, extras?.duration ?? 0, Math.round(this.start * timescale), 0x1_0000)));
    return movieHeader(this.queues, { ...extras, edits: this.start ? edits : undefined });
  }
}

/** Raw AAC cannot announce a change, so each block gets an ADTS header, which FFmpeg's decoder follows. */
function adtsWrapper({ codec, decoderConfig }: Track): AudioUnwrapper {
  if (codec === "aac") return (frame) => [frame];
  const unwrap = audioUnwrapper(codec);
  const core = readAudioSpecificConfig(new BitReader(decoderConfig!))?.core;
  if (!core) return unwrap;
  const fields = ((core.objectType - 1) << 30) | (AAC_SAMPLE_RATES.indexOf(core.sampleRate) << 26);
  const header = (size: number) => words(fields | (core.channelConfiguration << 22) | (size << 5) | 31);
  return (frame) => unwrap(frame).map((block) => concat([[0xff, 0xf1], header(block.length + 7), [0xfc], block]));
}

/**
 * Turns one video and one audio track into the bytes of one fragmented MP4.
 *
 * @example
 * new Response(upstream.body.pipeThrough(tsDemux()).pipeThrough(fmp4Mux()));
 */
export function fmp4Mux(options: Fmp4Options = {}): TransformStream<MpegEvent, Uint8Array<ArrayBuffer>> {
  return eventStage((emit) => new Muxer(options, emit));
}
