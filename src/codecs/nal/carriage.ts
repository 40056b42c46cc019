import type { BitReader } from "../../bytes/bit-reader.ts";
import { concat, copy, equal } from "../../bytes/bytes.ts";
import { type CarriedFrame, type CarriedTrack, invalidTrack } from "../carried-track.ts";
import { readSeiMessages } from "../sei.ts";
import type { PackerContext, PayloadFacts, VideoPacker } from "../tables/carriage.ts";
import { nextUnit, START_CODE, startCodeOf } from "../units.ts";
import { DELIMITER, SEQUENCE_END, SLICE } from "../video.ts";
import { findSecondField } from "./fields.ts";
import { type DecoderRecord, toAnnexB } from "./length-prefixed.ts";
import { lackingSets, type NalSyntax, unitsOfType, unitType } from "./syntax.ts";

/** What the muxers need to know of a codec with NAL units, beyond what demuxers do. */
export interface NalCarriage {
  syntax: NalSyntax;
  /** One of the syntax's `setTypes` that a stream may do without. */
  optionalSetType?: number;
  /** The id of a parameter set of this type, or undefined if the set cannot be read. */
  setId(nal: Uint8Array, type: number): number | undefined;
  /** A slice of this type is of a picture at which decoding can start. */
  isKey(type: number): boolean;
  /** Whether the slice at `at`, which is of no such type, is intra-coded. */
  isIntra?(data: Uint8Array, at: number): boolean;
  /** A delimiter that allows any slice type, from its zero_byte on, for a slice with these first bytes. */
  delimiter(first: number, second: number): number[];
  /** Gives undefined for a record that is cut short or of another version. */
  parseRecord(record: Uint8Array): DecoderRecord | undefined;
  /** The initial removal delay of a buffering period message, in 90 kHz ticks, if this SPS has a NAL HRD. */
  initialDelay?(sps: Uint8Array, message: BitReader): number | undefined;
  /** How far this SPS lets frames be reordered. Undefined if it allows reordering and does not say how much. */
  reorderFrames(sps: Uint8Array): number | undefined;
}

const USUAL_REORDER_FRAMES = 2;
const BUFFERING_PERIOD = 0;

/** The units ahead of the first slice, without start codes, and that slice's first byte (or the length). */
function readLeadingUnits(data: Uint8Array, syntax: NalSyntax): { units: Uint8Array[]; slice: number } {
  const units: Uint8Array[] = [];
  let body = nextUnit(data, 0);
  while (body < data.length && syntax.role(data[body]!, data[body + 1]!) !== SLICE) {
    const next = nextUnit(data, body);
    let end = next < data.length ? next - 3 : next;
    while (end > body && !data[end - 1]) end--;
    if (end > body) units.push(data.subarray(body, end));
    body = next;
  }
  return { units, slice: body };
}

/** Makes access units as H.222.0 2.14.1 and 2.17.1 want them: delimited, and with their parameter sets. */
export class NalPacker implements VideoPacker {
  readonly #codec: NalCarriage;
  readonly #context: PackerContext;
  /** The latest parameter sets, by 256 times the place of their type in `setTypes`, plus their id. */
  readonly #sets = new Map<number, Uint8Array>();
  #track!: CarriedTrack;
  /** Set once the track is known to be length-prefixed. */
  #lengthSize = 0;
  #reorderFrames: number | undefined;

  constructor(codec: NalCarriage, context: PackerContext) {
    this.#codec = codec;
    this.#context = context;
  }

  configure(track: CarriedTrack): void {
    this.#track = track;
    for (const nal of track.parameterSets ?? []) this.#remember(nal);
    if (!track.decoderConfig?.length) return;
    const record = this.#codec.parseRecord(track.decoderConfig);
    if (!record) throw invalidTrack(track, "its description is not a decoder configuration record, such as avcC");
    this.#lengthSize = record.lengthSize;
    for (const nal of record.units) this.#remember(nal);
  }

  pack({ data, key, secondField }: CarriedFrame) {
    const whole = this.#byteStream(data);
    const split = secondField ? findSecondField(whole, this.#codec.syntax)?.start : 0;
    if (!split) return this.#complete(whole, key);
    const first = this.#complete(whole.subarray(0, split), key);
    return { ...first, secondField: this.#complete(whole.subarray(split), false).data };
  }

  reorderFrames(): number {
    if (this.#reorderFrames === undefined) {
      const { syntax, reorderFrames } = this.#codec;
      const [sps] = unitsOfType(syntax, syntax.spsType, [...this.#sets.values()]);
      this.#reorderFrames = sps ? (reorderFrames(sps) ?? USUAL_REORDER_FRAMES) : 0;
    }
    return this.#reorderFrames;
  }

  #byteStream(data: Uint8Array): Uint8Array {
    // A length can look like a start code, so a track that has shown lengths is tried for them first.
    const startsWithCode = !data[0] && !data[1] && (data[2] === 1 || (!data[2] && data[3]! < 2));
    if (startsWithCode && !this.#lengthSize) return data;
    const converted = toAnnexB(data, this.#lengthSize || 4);
    if (converted) this.#lengthSize ||= 4;
    else if (nextUnit(data, 0) === data.length) {
      throw invalidTrack(this.#track, "a frame is neither Annex B nor length-prefixed NAL units");
    }
    return converted ?? data;
  }

  /** The access unit with whatever it lacks, and whether decoding can start at it. */
  #complete(data: Uint8Array, key: boolean | undefined): { data: Uint8Array; entry: boolean } {
    const { syntax, isKey } = this.#codec;
    const { units, slice } = readLeadingUnits(data, syntax);
    const others = units.filter((nal) => !this.#remember(nal));
    const header = [data[slice]!, data[slice + 1]!] as const;
    const known = (key ?? isKey(syntax.typeOf(...header))) && !this.#context.isSubset() ? this.#allSets() : undefined;
    const entry = !!known;
    const added = known ? lackingSets(syntax, units, known) : [];
    const isDelimiter = (nal: Uint8Array) => syntax.role(nal[0]!, nal[1]!) === DELIMITER;
    const delimiter = units.find(isDelimiter);
    if (!added.length && delimiter?.byteOffset === data.byteOffset + 4) return { data, entry };

    const parts: ArrayLike<number>[] = delimiter ? [START_CODE, delimiter] : [this.#codec.delimiter(...header)];
    if (!delimiter && !added.length) parts.push(data);
    else {
      for (const nal of added.length ? [...added, ...others] : units)
        if (!isDelimiter(nal)) parts.push(START_CODE, nal);
      if (slice < data.length) parts.push(data.subarray(startCodeOf(data, slice)));
    }
    return { data: concat(parts), entry };
  }

  /** The parameter sets for a key frame, in order. If they are not enough to decode it, that is reported instead. */
  #allSets(): Uint8Array[] | undefined {
    const { syntax, optionalSetType } = this.#codec;
    const sets = [...this.#sets].sort(([a], [b]) => a - b).map(([, nal]) => nal);
    if (syntax.setTypes.every((type) => type === optionalSetType || unitsOfType(syntax, type, sets).length))
      return sets;
    this.#context.report("missing-parameter-sets", "a key frame has no parameter sets, nor its track");
    return;
  }

  /** Keeps the unit if it is a readable parameter set, and says whether it is. */
  #remember(nal: Uint8Array): boolean {
    const { syntax, setId } = this.#codec;
    const type = unitType(syntax, nal);
    const place = syntax.setTypes.indexOf(type);
    if (place < 0) return false;
    for (const known of this.#sets.values()) if (equal(known, nal)) return true;
    const id = setId(nal, type);
    if (id === undefined) return false;
    this.#sets.set(256 * place + id, copy(nal));
    this.#reorderFrames = undefined;
    return true;
  }
}

function initialDelayOf(
  { syntax, initialDelay }: NalCarriage,
  sps: Uint8Array,
  units: Uint8Array[],
): number | undefined {
  let delay: number | undefined;
  for (const unit of unitsOfType(syntax, syntax.seiTypes[0]!, units)) {
    readSeiMessages(unit, syntax.headerSize, unit.length, (type, message) => {
      if (type === BUFFERING_PERIOD) delay ??= initialDelay?.(sps, message);
    });
  }
  return delay;
}

/** As `Carriage.inspector`. */
export function nalInspector(codec: NalCarriage): (payload: Uint8Array) => PayloadFacts {
  const { syntax, setId, isKey, isIntra } = codec;
  let lastSps: Uint8Array | undefined;
  return (payload) => {
    const { length } = payload;
    const { units, slice } = readLeadingUnits(payload, syntax);
    const [sps] = unitsOfType(syntax, syntax.spsType, units);
    let sequence: Uint8Array | undefined;
    if (sps && !(lastSps && equal(lastSps, sps))) {
      lastSps = copy(sps);
      if (setId(sps, syntax.spsType) !== undefined) sequence = lastSps;
    }
    const hasSlice = slice < length;
    const key = hasSlice && isKey(syntax.typeOf(payload[slice]!, payload[slice + 1]!));
    const last = nextUnit(payload, Math.max(0, length - 5));
    return {
      sequence,
      entry: sps ? key || undefined : hasSlice ? false : undefined,
      intraAt: sps && (key || isIntra?.(payload, slice)) ? slice : -1,
      endsSequence: last < length && syntax.role(payload[last]!, payload[last + 1] ?? 0) === SEQUENCE_END,
      hrdDelay: sps && initialDelayOf(codec, sps, units),
    };
  };
}
