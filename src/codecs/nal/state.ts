import type { BitReader } from "../../bytes/bit-reader.ts";
import { equal } from "../../bytes/bytes.ts";
import type { Codec, TrackConfiguration } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import { readSeiMessages } from "../sei.ts";
import type { Picture, Sequence } from "../video.ts";
import type { VideoSps } from "../vui.ts";

/** The kinds of parameter set, as the high part of their keys and in the order that decoders need them. */
export const VPS = 0;
export const SPS = 256;
export const PPS = 512;

const MAX_SET_BYTES = 8192;
const MAX_TIMING_MESSAGES = 8;
/** The alternative transfer characteristics message, with which HLG passes for SDR in older receivers. */
const ALTERNATIVE_TRANSFER = 147;

/** A parsed parameter set, or a PPS, which names its SPS. */
interface ParsedSet {
  id: number;
  spsId?: number;
}

/** The state that AVC and HEVC parsers share: parameter sets by id, the configuration, and pending SEI messages. */
export class NalState<Sps extends VideoSps, Pps extends ParsedSet> {
  /** By kind plus id. */
  readonly #parsed: (ParsedSet | undefined)[] = [];
  readonly #sets = new Map<number, Uint8Array>();
  readonly #describe: (sps: Sps) => { codecString: string; frameTicks: number };
  readonly #onFault: (structure: string) => void;
  configuration: TrackConfiguration;
  #sequence: Sequence | undefined;
  #active: Sps | undefined;
  #changed = false;
  /** An SPS has come since the last picture began. */
  spsSeen = false;
  /** Timing messages wait for the slice that tells which SPS gives their layout. */
  #messages: [number, BitReader][] = [];
  #removalDelay: number | undefined;
  /** The preferred_transfer_characteristics in force, and those that have come since the last picture began. */
  #transfer: number | undefined;
  #nextTransfer: number | undefined;

  constructor(
    codec: Codec,
    describe: (sps: Sps) => { codecString: string; frameTicks: number },
    onFault: (structure: string) => void,
  ) {
    this.configuration = { codec, codecString: "" };
    this.#describe = describe;
    this.#onFault = onFault;
  }

  addSet(
    kind: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    parse: (nal: Uint8Array) => ParsedSet | undefined,
  ): void {
    let last = end;
    while (last > start && !bytes[last - 1]) last--;
    if (kind === SPS) this.spsSeen = true;
    for (const nal of this.#sets.values()) if (equal(nal, bytes, start, last)) return;
    const nal = bytes.slice(start, last);
    const parsed = nal.length <= MAX_SET_BYTES && parse(nal);
    if (parsed) {
      this.#sets.set(kind + parsed.id, nal);
      this.#parsed[kind + parsed.id] = parsed;
      this.#changed = true;
    } else this.#onFault("a parameter set");
  }

  pps(id: number): Pps | undefined {
    return this.#parsed[PPS + id] as Pps | undefined;
  }

  sps(pps: Pps | undefined): Sps | undefined {
    return pps && (this.#parsed[SPS + pps.spsId!] as Sps | undefined);
  }

  addSei(bytes: Uint8Array, start: number, end: number): void {
    readSeiMessages(bytes, start, end, (type, payload) => {
      if ((type < 2 || type === 6) && this.#messages.length < MAX_TIMING_MESSAGES) this.#messages.push([type, payload]);
      if (type === ALTERNATIVE_TRANSFER) this.#nextTransfer = payload.bits(8);
    });
  }

  /** Forgets what came ahead of a loss. */
  interrupt(): void {
    this.#messages = [];
    this.#removalDelay = undefined;
  }

  /** Gives a new picture its configuration, and whatever its SEI messages say. */
  begin(
    picture: Picture,
    sps: Sps | undefined,
    readTiming: (payload: BitReader, sps: Sps, picture: Picture) => number | undefined,
    readRecovery: (payload: BitReader) => number,
  ): void {
    if (this.#messages.length) {
      let removalDelay: number | undefined;
      let buffering = false;
      for (const [type, payload] of this.#messages) {
        if (type === 0) buffering = true;
        if (type === 1 && sps) removalDelay = readTiming(payload, sps, picture);
        if (type === 6 && !picture.key) {
          picture.key = true;
          picture.recovery = readRecovery(payload);
        }
      }
      // Removal delays count from the last buffering period, and wrap.
      if (removalDelay !== undefined && this.#removalDelay !== undefined) {
        const range = 2 ** (sps!.nalHrd ?? sps!.vclHrd)!.removalDelayBits;
        picture.decodeDelay = (removalDelay - this.#removalDelay + range) % range;
      }
      this.#removalDelay = buffering ? 0 : removalDelay;
      this.#messages = [];
    }
    // A preferred transfer holds for its coded video sequence.
    const transfer = this.#nextTransfer ?? (picture.restartsOrder || sps !== this.#active ? undefined : this.#transfer);
    this.#changed ||= transfer !== this.#transfer;
    this.#transfer = transfer;
    this.#nextTransfer = undefined;
    // A PPS may change with every picture, so only a key frame or a new SPS renews the configuration.
    if (sps && (sps !== this.#active || (picture.key && this.#changed))) this.#activate(sps);
    picture.configuration = this.configuration;
    picture.sequence = this.#sequence;
    picture.selfContained &&= this.spsSeen;
    this.spsSeen = false;
  }

  #activate(sps: Sps): void {
    const { codecString, frameTicks } = this.#describe(sps);
    const { width, height, pixelAspect, timing } = sps;
    const transfer = this.#transfer;
    const color = transfer ? { primaries: 2, matrix: 2, fullRange: false, ...sps.color, transfer } : sps.color;
    const rank = (key: number) => (key === SPS + sps.id ? SPS - 0.5 : key);
    const parameterSets = [...this.#sets].sort(([a], [b]) => rank(a) - rank(b)).map(([, nal]) => nal);
    const tick = timing && (SECOND * timing.numUnitsInTick) / timing.timeScale;
    const frameRate = timing && timing.timeScale / timing.numUnitsInTick / frameTicks;
    const { codec } = this.configuration;
    this.configuration = { codec, codecString, width, height, pixelAspect, color, frameRate, parameterSets };
    this.#sequence = { tick, fixedRate: sps.fixedFrameRate, reorderFrames: sps.reorderFrames };
    this.#active = sps;
    this.#changed = false;
  }
}
