import { BitReader } from "../bytes/bit-reader.ts";
import { concat, copy, equal } from "../bytes/bytes.ts";
import { parseHevcPps } from "../codecs/hevc/framing.ts";
import { findUnits, START_CODE } from "../codecs/units.ts";
import type { Reporter } from "../core/diagnostics.ts";
import type { FrameEvent, MpegEvent } from "../core/events.ts";
import type { AddonEvent, AfDescriptorEvent, TimelineEvent } from "../core/temi-events.ts";
import type { Track } from "../core/track.ts";
import type { Emit } from "../stream/stage.ts";

/** An event that travels in the adaptation field ahead of its picture. */
export type CarriedEvent = TimelineEvent | AddonEvent | AfDescriptorEvent;

/** The most frames that wait for the next base frame, and the most descriptors that wait for their frame. */
const MAX_HELD = 64;
const MAX_CARRIED = 256;

interface HeldFrame {
  frame: FrameEvent;
  layer: number;
  units: Uint8Array[];
  carried: CarriedEvent[];
}

const typeOf = (unit: Uint8Array) => (unit[0]! >> 1) & 63;
const isSlice = (unit: Uint8Array) => typeOf(unit) < 32;
const isParameterSet = (unit: Uint8Array) => typeOf(unit) >= 32 && typeOf(unit) <= 34;
const join = (units: Uint8Array[]) => concat(units.flatMap((unit) => [START_CODE, unit]));

/** A PPS's id, or a negative number for a VPS or SPS. */
const keyOf = (set: Uint8Array) => (typeOf(set) === 34 ? (parseHevcPps(set)?.id ?? -1) : -typeOf(set));

function ppsOf(slice: Uint8Array): number {
  const reader = new BitReader(slice, 2, slice.length, true);
  reader.skip(typeOf(slice) > 15 ? 2 : 1);
  return reader.unsigned(63);
}

/** Deals the frames of one video out to its layers. They wait from one base frame to the next. */
export class LayerRouter {
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  /** The parameter sets that the base has carried. */
  readonly #sets = new Map<number, Uint8Array>();
  #layers: { track: Track; min: number; jumpOwed: boolean }[] = [];
  #held: HeldFrame[] = [];
  #carried: CarriedEvent[] = [];

  constructor(reporter: Reporter, emit: Emit<MpegEvent>) {
    this.#reporter = reporter;
    this.#emit = emit;
  }

  /** Announces the layers' tracks. `min` is a layer's lowest TemporalId. */
  configure(layers: { track: Track; min: number }[]): void {
    this.#release();
    this.#layers = layers.map((layer, i) => ({ ...layer, jumpOwed: !!this.#layers[i]?.jumpOwed }));
    for (const { track } of layers) this.#emit({ type: "track", track });
  }

  /** Keeps an event until it is known which PID its picture goes to. */
  carry(event: CarriedEvent): void {
    if (this.#carried.push(event) > MAX_CARRIED) this.#emit(this.#carried.shift()!);
  }

  push(source: FrameEvent): void {
    const units = findUnits(source.data);
    const temporalId = Math.max(0, ((units.find(isSlice)?.[1] ?? 1) & 7) - 1);
    const layer = this.#layers.findLastIndex(({ min }) => min <= temporalId);
    const state = this.#layers[layer]!;
    if (source.discontinuity) for (const each of this.#layers) each.jumpOwed = true;
    const frame: FrameEvent = { ...source, track: state.track, discontinuity: state.jumpOwed };
    if (temporalId) frame.temporalId = temporalId;
    state.jumpOwed = false;
    // A frame lasts until the next of its own layer.
    const previous = this.#held.findLast((held) => held.layer === layer)?.frame;
    if (previous && !frame.discontinuity && frame.dts > previous.dts) previous.duration = frame.dts - previous.dts;
    if (!layer || source.discontinuity || this.#held.length >= MAX_HELD) this.#release();

    const due = (event: CarriedEvent) => event.pts === frame.pts || (event.pts < frame.dts && !event.clockJump);
    const held = { frame, layer, units, carried: this.#carried.filter(due) };
    this.#carried = this.#carried.filter((event) => !due(event));
    if (layer) this.#moveSets(held);
    else for (const set of units.filter(isParameterSet)) this.#sets.set(keyOf(set), copy(set));
    this.#held.push(held);
    if (frame.still) this.#release();
  }

  flush(): void {
    this.#release();
    for (const event of this.#carried.splice(0)) this.#emit(event);
  }

  /** H.222.0 2.17.1: the base carries the parameter sets of its subsets too. */
  #moveSets(held: HeldFrame): void {
    const { frame, units } = held;
    held.units = units.filter((unit) => !isParameterSet(unit) || !this.#putInBase(unit));
    if (held.units.length < units.length) frame.data = join(held.units);
    if (held.units.some(isParameterSet)) {
      const message = `a parameter set at PTS ${frame.pts} stays in its subset, as no base frame can take it`;
      this.#reporter.report("missing-parameter-sets", message, frame.track.pid);
    }
  }

  /** Gives false if no base frame is waiting, or if the set replaces one that a picture since then has used. */
  #putInBase(set: Uint8Array): boolean {
    const key = keyOf(set);
    const known = this.#sets.get(key);
    if (known && equal(known, set)) return true;
    const base = this.#held[0];
    const used = this.#held.some(({ units }) => units.some((unit) => isSlice(unit) && ppsOf(unit) === key));
    if (base?.layer !== 0 || key < 0 || used) {
      this.#sets.delete(key);
      return false;
    }
    base.units.splice(base.units.findIndex(isSlice), 0, set);
    base.frame.data = join(base.units);
    this.#sets.set(key, copy(set));
    return true;
  }

  #release(): void {
    for (const { frame, carried } of this.#held.splice(0)) {
      for (const event of carried) this.#emit(event.pts === frame.pts ? { ...event, pid: frame.track.pid } : event);
      this.#emit(frame);
    }
  }
}
