import { BitReader } from "../bytes/bit-reader.ts";
import { concat } from "../bytes/bytes.ts";
import { writeAdtsHeader } from "../codecs/aac/adts.ts";
import { readAudioSpecificConfig } from "../codecs/aac/config.ts";
import { type AudioUnwrapper, audioUnwrapper } from "../codecs/raw-audio.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Track } from "../core/track.ts";
import { keptWarm } from "../stream/keep-warm.ts";
import { type Emit, eventStage } from "../stream/stage.ts";
import { type Bytes, box, words } from "./boxes.ts";
import { writeFragment } from "./fragment.ts";
import { Fragmenter } from "./fragmenter.ts";
import { movieHeader } from "./movie.ts";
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
      this.emit(this.header());
    }
    this.emit(this.fragment(runs));
  }

  protected fragment(runs: Run[]): Uint8Array<ArrayBuffer> {
    return writeFragment(++this.sequence, runs);
  }

  /**
   * Pictures are shown later than they are decoded, so an edit makes the movie start when the first frame is due.
   * Both tracks have the same one, and stay in sync in players that ignore edits.
   */
  protected header(): Uint8Array<ArrayBuffer> {
    const edits = ({ timescale }: SampleQueue) => (this.start ? editBox([0, Math.round(this.start * timescale)]) : []);
    return movieHeader(this.queues, { edits });
  }
}

/** ISO/IEC 14496-12 8.6.6. A duration of 0 lasts to the end, and a media time of -1 is a pause. */
export function editBox(...edits: [duration: number, mediaTime: number][]): Bytes {
  return box("edts", box("elst", words(0, edits.length, ...edits.flatMap((edit) => [...edit, 0x1_0000]))));
}

/** Raw AAC cannot announce a change, so each block gets an ADTS header, which FFmpeg's decoder follows. */
function adtsWrapper({ codec, decoderConfig }: Track): AudioUnwrapper {
  if (codec === "aac") return (frame) => [frame];
  const unwrap = audioUnwrapper(codec);
  const core = readAudioSpecificConfig(new BitReader(decoderConfig!))?.core;
  if (!core) return unwrap;
  return (frame) => unwrap(frame).map((block) => concat([writeAdtsHeader(core, block.length), block]));
}

const muxerCore = (options: Fmp4Options) => (emit: Emit<Uint8Array<ArrayBuffer>>) => new Muxer(options, emit);

/**
 * Turns one video and one audio track into the bytes of one fragmented MP4.
 *
 * @example
 * new Response(upstream.body.pipeThrough(tsDemux()).pipeThrough(fmp4Mux()));
 */
export function fmp4Mux(options: Fmp4Options = {}): TransformStream<MpegEvent, Uint8Array<ArrayBuffer>> {
  return eventStage(keptWarm(muxerCore, options), true);
}
