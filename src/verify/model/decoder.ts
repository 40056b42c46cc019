import type { PidFindings } from "../findings.ts";
import { DecoderBuffer } from "./decoder-buffer.ts";
import { HrdSchedule } from "./hrd-schedule.ts";
import { Layer, type SharedBuffers } from "./layer.ts";
import type { StreamPath } from "./stream-path.ts";

/** The buffers in front of one decoder. Only HEVC can have several streams there (H.222.0 2.17.3). */
export class Decoder implements SharedBuffers {
  readonly main: DecoderBuffer;
  readonly schedule = new HrdSchedule();
  readonly #layers: Layer[] = [];
  readonly #transported: boolean;
  readonly #video: boolean;
  #epoch = 0;

  /** `transported` chooses the T-STD over the P-STD. */
  constructor(findings: PidFindings, transported: boolean, video: boolean) {
    this.main = new DecoderBuffer(findings.meter(transported && video ? "EB" : "B"));
    this.#transported = transported;
    this.#video = video;
  }

  get held(): number {
    return this.#layers.reduce((sum, layer) => sum + layer.held, this.main.held);
  }

  addLayer(findings: PidFindings): StreamPath {
    const layer = new Layer(findings, this, this.#layers.length, this.#transported, this.#video);
    this.#layers.push(layer);
    return layer.path;
  }

  /** Goes as far as is known. Nothing that is still to come, or to be timed, arrives before `now`. */
  run(now: number): void {
    const layers = this.#layers;
    for (;;) {
      let first: Layer | undefined;
      let known = Infinity;
      for (const layer of layers) {
        if (!layer.load()) known = Math.min(known, layer.path.waitingSince ?? now);
        else if (!first || layer.turn < first.turn) first = layer;
      }
      if (!first || (first.turn > known && now < Infinity)) return;
      const { epoch } = first.path.segment.unit;
      if (epoch !== this.#epoch) this.reset();
      this.#epoch = epoch;
      first.step();
    }
  }

  /** Goes on from empty buffers, which can hide a fault but never makes one. */
  reset(): void {
    this.main.reset();
    this.schedule.reset();
    for (const layer of this.#layers) layer.reset();
  }
}
