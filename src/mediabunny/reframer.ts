import type { FrameEvent, MpegEvent, ProgramEvent } from "../core/events.ts";
import { AccessUnitSplitter, type AccessUnitSplitterOptions } from "../demux/frames/access-unit-splitter.ts";
import type { MuxTrack } from "../mux/input.ts";
import { PesPacketizer } from "../mux/pes/pes-packetizer.ts";
import type { Core, Emit } from "../stream/core.ts";
import type { Sample } from "./samples.ts";

/** Where one audio track's next frame starts, counted in samples, and how far the file's rounded times may differ. */
interface AudioClock {
  next: number;
  tolerance: number;
}

/**
 * Gives a file's samples the form that demuxers give frames, by packing them as for a transport stream and cutting
 * the packets into frames again. So each codec's rules stay in its packer and its framer.
 */
export class Reframer implements Core<Sample> {
  readonly #packetizer: PesPacketizer;
  readonly #splitter: AccessUnitSplitter;
  /** By track id. */
  readonly #audioClocks = new Map<number, AudioClock>();
  /** The program that lists the tracks so far. It is sent once, ahead of the first packet. */
  #program: ProgramEvent | undefined;
  #sample: Sample | undefined;

  constructor(options: AccessUnitSplitterOptions, emit: Emit<MpegEvent>) {
    const { onDiagnostic, strict } = options;
    this.#packetizer = new PesPacketizer({ onDiagnostic, strict, audioPacketDuration: 0 }, (event) =>
      this.#split(event),
    );
    this.#splitter = new AccessUnitSplitter(options, (event) => {
      if (event.type === "frame") this.#restoreTime(event);
      emit(event);
    });
  }

  /** `resolution` is the unit of the track's times in the file, in ticks. */
  declare(track: MuxTrack, resolution: number): void {
    this.#packetizer.push({ type: "track", track });
    if (track.kind === "audio") this.#audioClocks.set(track.id, { next: Number.NaN, tolerance: resolution + 1 });
  }

  push(sample: Sample): void {
    this.#sample = sample;
    this.#packetizer.push(sample);
  }

  flush(): void {
    this.#packetizer.flush();
    this.#splitter.flush();
  }

  #split(event: MpegEvent): void {
    if (event.type === "program") {
      this.#program = event;
      return;
    }
    if (this.#program) this.#splitter.push(this.#program);
    this.#program = undefined;
    const { track, duration } = this.#sample!;
    // A sample is whole, so its picture need not wait for the next.
    if (event.type === "pes" && track.kind === "video" && duration > 0) {
      event.ending = { size: event.data.length, duration };
    }
    this.#splitter.push(event);
  }

  /** Matroska rounds times to milliseconds, which would look like tiny gaps and overlaps between audio frames. */
  #restoreTime(frame: FrameEvent): void {
    const clock = this.#audioClocks.get(frame.track.id);
    if (!clock) return;
    const time = Math.abs(frame.pts - clock.next) <= clock.tolerance ? clock.next : frame.pts;
    frame.pts = frame.dts = Math.round(time);
    clock.next = time + frame.duration;
  }
}
