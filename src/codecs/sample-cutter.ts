import { concat } from "../bytes/bytes.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { Core, Emit } from "../stream/stage.ts";
import { SECOND } from "../time/ticks.ts";
import { mp4MappingOf } from "./tables/mp4.ts";

/**
 * Regroups frames where a codec's MP4 samples are not one frame each: it joins audio frames that are too short, and
 * takes apart the pairs of fields that decoders need apart. All else passes at once.
 */
export class SampleCutter implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent>;
  /** By track id: the frames of an unfinished sample, as one. */
  readonly #held = new Map<number, FrameEvent>();

  constructor(emit: Emit<MpegEvent>) {
    this.#emit = emit;
  }

  push(event: MpegEvent): void {
    if (event?.type === "frame" && event.track.kind === "audio") this.#join(event);
    else if (event?.type === "frame" && event.secondField) this.#split(event);
    else {
      if (event?.type === "track") this.#release(event.track.id);
      this.#emit(event);
    }
  }

  flush(): void {
    for (const id of this.#held.keys()) this.#release(id);
  }

  #split(frame: FrameEvent): void {
    const at = mp4MappingOf(frame.track)?.splitFields?.(frame);
    if (!at) {
      this.#emit(frame);
      return;
    }
    const { secondField, recovery, ...common } = frame;
    const { data, pts, dts, duration } = frame;
    // A stage that has moved the frame's times may have left those of its second field behind.
    const stated = secondField!.dts - dts;
    const step = stated > 0 && stated < duration ? stated : Math.round(duration / 2);
    this.#emit({ ...common, recovery, data: data.subarray(0, at), duration: step });
    const times = { pts: step === stated ? secondField!.pts : pts + step, dts: dts + step, duration: duration - step };
    this.#emit({ ...common, ...times, data: data.subarray(at), key: false, discontinuity: false });
  }

  #join(frame: FrameEvent): void {
    const { track, duration, discontinuity } = frame;
    const samples = mp4MappingOf(track)?.samplesPerSample;
    const held = this.#held.get(track.id);
    const follows =
      held?.track === track && !discontinuity && Math.abs(held.pts + held.duration - frame.pts) < duration / 2;
    if (held && !follows) this.#release(track.id);
    const joined = follows
      ? { ...held, data: concat([held.data, frame.data]), duration: held.duration + duration }
      : frame;
    // A frame is held while there is room for another as long, and a sample has at most six.
    const full = (samples! * SECOND) / track.sampleRate!;
    if (duration > full / 7 && joined.duration + duration < full + 1) this.#held.set(track.id, joined);
    else {
      if (follows) this.#held.delete(track.id);
      this.#emit(joined);
    }
  }

  #release(id: number): void {
    const held = this.#held.get(id);
    this.#held.delete(id);
    if (held) this.#emit(held);
  }
}
