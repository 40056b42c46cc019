import { type AudioUnwrapper, audioUnwrapper } from "../codecs/raw-audio.ts";
import type { FrameEvent } from "../core/events.ts";
import { SECOND, unwrap } from "../core/time.ts";
import type { Track } from "../core/track.ts";
import type { Bytes } from "./boxes.ts";
import { bytesOf } from "./frame-cost.ts";
import { nalUnitsOf } from "./nal-units.ts";
import type { Settings } from "./options.ts";
import { sampleEntry } from "./sample-entry.ts";
import { silenceAfter } from "./silence.ts";
import { durationOf } from "./timeline.ts";

/** One sample. Its times are MP4 time: in 90 kHz ticks while it is queued, and in its track's timescale after. */
export interface Sample {
  parts: Uint8Array[];
  dts: number;
  pts: number;
  duration: number;
  key: boolean;
}

/** One track's samples in a fragment. */
export interface Run {
  id: number;
  video: boolean;
  /** Each part of a sample is a NAL unit, and is written after its length. */
  prefixed: boolean;
  samples: Sample[];
  /** The samples' bytes. */
  size: number;
  /** The first decoding time. */
  time: number;
  /** When presentation starts and ends, in seconds. */
  start: number;
  end: number;
}

/** Audio that is less than a millisecond from where the last frame ended follows it exactly. */
const SNAP = 85;
/** The longest that a sample is stretched over a gap, which keeps its fields within 31 bits. */
const MAX_STRETCH = 2 ** 29;

/** One MP4 track's samples that wait for their fragment to end. */
export class SampleQueue {
  readonly id: number;
  /** The track that the sample entry was made from. */
  readonly described: Track;
  readonly entry: Bytes;
  readonly timescale: number;
  /** Makes the samples of an audio frame. */
  unwrap: AudioUnwrapper;
  /** The last frame's track and offset. */
  track: Track;
  offset = 0;
  samples: Sample[] = [];
  /** What the samples count towards `maxBufferBytes`. */
  bytes = 0;
  /** Where the last sample ends, in decoding time. */
  end = -Infinity;
  quiet = false;
  readonly #settings: Settings;
  readonly #video: boolean;
  #last: FrameEvent;
  #blockDuration = 0;
  /** How far decoding times are moved back, so that none is after its presentation time. */
  #lag = 0;
  /** In the timescale: the last decoding time that was taken, and where that sample ends. */
  #takenDts = -1;
  #takenEnd = -Infinity;

  constructor(id: number, first: FrameEvent, settings: Settings) {
    const { track } = first;
    this.id = id;
    this.described = this.track = track;
    this.entry = sampleEntry(first);
    this.#video = track.kind === "video";
    this.timescale = this.#video ? SECOND : Math.round(track.sampleRate!);
    this.unwrap = audioUnwrapper(track.codec);
    this.#settings = settings;
    this.#last = first;
  }

  /** The decoding time that the queued samples cover. */
  get span(): number {
    return this.samples.length && this.end - this.samples[0]!.dts;
  }

  push(frame: FrameEvent, offset: number): void {
    const { track, data } = frame;
    const time = frame.dts + offset;
    const duration = durationOf(frame);
    const parts = !this.#video ? this.unwrap(data) : track.parameterSets ? nalUnitsOf(frame) : [data];
    this.track = track;
    this.offset = offset;
    this.quiet = false;
    if (!parts[0]?.length) this.#report("bad-bitstream", "left out a frame that cannot be read");
    else if (this.#video) {
      let delay = unwrap(frame.pts, frame.dts) - frame.dts;
      if (delay < -SECOND || delay > Math.min(MAX_STRETCH, this.#settings.maxGap + 16 * duration)) {
        this.#report("bad-timestamp", `PTS ${frame.pts} is too far from its DTS`);
        delay = 0;
      }
      this.#lag = Math.max(this.#lag, -delay);
      this.#add(parts, time, duration, delay, frame.key);
    } else {
      this.#last = frame;
      this.#blockDuration = duration / parts.length;
      this.#addAudio(parts, time);
    }
    if (this.samples.length) this.bytes += bytesOf(frame);
  }

  /** Adds silence up to about `time`, if the codec has any and the gap is not too long. */
  fill(time: number): boolean {
    const silence = this.end > -Infinity && silenceAfter(this.#last);
    const step = this.track.codec === "opus" ? SECOND / 50 : this.#blockDuration;
    if (!silence || step < 200) return false;
    this.end = Math.max(this.end, time - this.#settings.maxGap);
    while (this.end + step / 2 < time) this.#add([silence], this.end, step);
    return true;
  }

  /** Takes the samples but the last `kept`, whose successors may yet change their durations. */
  take(kept = 0): Run | undefined {
    const { timescale } = this;
    const samples = this.samples.splice(0, this.samples.length - kept);
    const first = samples[0];
    if (!first) return;
    const scaled = (ticks: number) => Math.round((ticks * timescale) / SECOND);
    const prefixed = !!this.described.parameterSets;
    const end = this.samples[0]?.dts ?? this.end;
    let size = 0;
    let previous: Sample | undefined;
    let dts = this.#takenDts;
    for (const sample of samples) {
      let wanted = scaled(sample.dts - this.#lag);
      // At a hole in decoding time, Media Source Extensions drop video up to the next key frame.
      if (!previous && this.#video && wanted - this.#takenEnd < MAX_STRETCH) wanted = Math.min(wanted, this.#takenEnd);
      dts = Math.max(wanted, dts + 1);
      sample.dts = dts;
      sample.pts = this.#video ? Math.max(scaled(sample.pts), dts) : dts;
      if (previous) previous.duration = dts - previous.dts;
      previous = sample;
      for (const part of sample.parts) size += part.length + (prefixed ? 4 : 0);
    }
    this.#takenDts = dts;
    this.#takenEnd = Math.max(dts + 1, scaled(end - this.#lag));
    previous!.duration = this.#takenEnd - dts;
    this.bytes = 0;

    let start = Infinity;
    let shown = 0;
    for (const { pts, duration } of samples) {
      start = Math.min(start, pts);
      shown = Math.max(shown, pts + duration);
    }
    const { id } = this;
    return {
      id,
      video: this.#video,
      prefixed,
      samples,
      size,
      time: first.dts,
      start: start / timescale,
      end: shown / timescale,
    };
  }

  #addAudio(blocks: Uint8Array[], time: number): void {
    const duration = this.#blockDuration;
    const gap = time - this.end;
    let contiguous = Math.abs(gap) < SNAP;
    if (time < -SNAP || (this.#settings.fillGaps && gap < -duration)) {
      this.#report("frames-left-out", `left out audio that ${time < 0 ? "precedes the origin" : "overlaps"}`);
      return;
    }
    if (gap > duration && gap < Infinity)
      this.#report("media-gap", `the audio has a gap of ${Math.round(gap / 90)} ms`);
    else if (contiguous) this.#settings.reporter.recovered(this.track.pid);
    if (this.#settings.fillGaps) contiguous = gap <= duration || this.fill(time);
    // Starting on a whole sample keeps the durations that follow whole.
    const period = SECOND / this.timescale;
    let start = contiguous ? this.end : Math.round(time / period) * period;
    for (const block of blocks) {
      this.#add([block], start, duration);
      start += duration;
    }
  }

  #add(parts: Uint8Array[], dts: number, duration: number, delay = 0, key = true): void {
    this.samples.push({ parts, dts, pts: dts + delay, duration, key });
    this.end = dts + duration;
  }

  #report(code: "bad-bitstream" | "bad-timestamp" | "frames-left-out" | "media-gap", message: string): void {
    this.#settings.reporter.report(code, message, this.track.pid);
  }
}
