import { avcSpsOf, hevcSpsOf } from "../../buffers/transport.ts";
import { concat, copy, equal } from "../../bytes/bytes.ts";
import { START_CODE } from "../../codecs/units.ts";
import { DELIMITER, PREFIX, SLICE } from "../../codecs/video.ts";
import { SUBSET_STREAM_TYPE } from "../../demux/frames/layer-merger.ts";
import type { MuxFrame, MuxTrack } from "../input.ts";
import { type NalSyntax, nalSyntax, nextUnit, readLeadingUnits, startCodeOf } from "../nal-units.ts";
import { DecodeTimes } from "./decode-times.ts";
import { parseDecoderRecord, toAnnexB } from "./length-prefixed.ts";
import { alignedPacket, descriptionOf, invalidTrack, type TrackWriter, type WriterOutput } from "./track-writer.ts";

const VIDEO_STREAM_ID = 0xe0;
/** For an SPS that allows reordering and does not say how much. */
const USUAL_REORDER_FRAMES = 2;

/** One packet per access unit, as H.222.0 2.14.1 and 2.17.1 want it: delimited, and with its parameter sets. */
export class VideoWriter implements TrackWriter {
  readonly #output: WriterOutput;
  readonly #decodeTimes = new DecodeTimes();
  /** The latest parameter sets, by kind plus id. */
  readonly #sets = new Map<number, Uint8Array>();
  #track!: MuxTrack;
  #syntax: NalSyntax | undefined;
  /** Set once the track is known to be length-prefixed. */
  #lengthSize = 0;
  #reorderFrames: number | undefined;

  constructor(output: WriterOutput) {
    this.#output = output;
  }

  configure(track: MuxTrack): void {
    this.#track = track;
    this.#syntax = nalSyntax(track.codec);
    if (!this.#syntax) return;
    const description = descriptionOf(track);
    for (const nal of track.parameterSets ?? []) this.#remember(nal);
    if (!description?.length) return;
    const record = parseDecoderRecord(description, track.codec === "hevc");
    if (!record) throw invalidTrack(track, "its description is not an avcC or hvcC record");
    this.#lengthSize = record.lengthSize;
    for (const nal of record.units) this.#remember(nal);
  }

  push(frame: MuxFrame): void {
    const { secondField, pts } = frame;
    const syntax = this.#syntax;
    if (!syntax) {
      // MPEG video is entered at a sequence header, and reorders by one picture.
      const { data } = frame;
      const entry = data[nextUnit(data, 0)] === 0xb3 && frame.key !== false;
      this.#send(data, pts, frame.dts ?? this.#decodeTimes.next(frame, 1), entry, frame.discontinuity);
      return;
    }
    const whole = this.#byteStream(frame.data);
    const split = secondField ? findSecondField(whole, syntax) : 0;
    const { data, entry } = this.#complete(split ? whole.subarray(0, split) : whole, syntax, frame.key);
    this.#send(data, pts, frame.dts ?? this.#decodeTimes.next(frame, this.#reordering()), entry, frame.discontinuity);
    if (split)
      this.#send(this.#complete(whole.subarray(split), syntax, false).data, secondField!.pts, secondField!.dts);
  }

  flush(): void {}

  #send(data: Uint8Array, pts: number, dts: number, entry?: boolean, discontinuity?: boolean): void {
    const pes = alignedPacket(this.#output.pid, VIDEO_STREAM_ID, pts, dts, data);
    if (entry) pes.randomAccess = true;
    if (discontinuity) pes.discontinuity = true;
    this.#output.emit(pes);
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
  #complete(data: Uint8Array, syntax: NalSyntax, key: boolean | undefined): { data: Uint8Array; entry: boolean } {
    const { units, slice } = readLeadingUnits(data, syntax);
    const { reporter, pid, streamType } = this.#output;
    const carried = units.map((nal) => this.#remember(nal));
    let entry = (key ?? syntax.isKey(data[slice]!)) && streamType !== SUBSET_STREAM_TYPE;
    let addSets = entry && !syntax.setKinds.every((kind) => carried.includes(kind));
    if (addSets) {
      const known = [...this.#sets.values()].map((nal) => syntax.setKind(nal[0]!));
      entry = addSets = syntax.setKinds.every((kind) => known.includes(kind));
      if (!entry) reporter.report("missing-parameter-sets", "a key frame has no parameter sets, nor its track", pid);
    }
    const delimiter = units.find((nal) => syntax.role(nal[0]!, nal[1]!) === DELIMITER);
    if (!addSets && delimiter?.byteOffset === data.byteOffset + 4) return { data, entry };

    const sets = addSets ? [...this.#sets].sort(([a], [b]) => a - b).map(([, nal]) => nal) : [];
    const others = units.filter(
      (nal, i) => syntax.role(nal[0]!, nal[1]!) !== DELIMITER && !(addSets && carried[i] !== undefined),
    );
    const parts: ArrayLike<number>[] = delimiter ? [START_CODE, delimiter] : [syntax.delimiter(data[slice + 1]!)];
    if (!delimiter && !addSets) parts.push(data);
    else {
      for (const nal of [...sets, ...others]) parts.push(START_CODE, nal);
      if (slice < data.length) parts.push(data.subarray(startCodeOf(data, slice)));
    }
    return { data: concat(parts), entry };
  }

  /** Keeps the unit if it is a parameter set, and gives its kind. */
  #remember(nal: Uint8Array): number | undefined {
    const syntax = this.#syntax!;
    const kind = syntax.setKind(nal[0]!);
    if (kind === undefined) return;
    for (const known of this.#sets.values()) if (equal(known, nal)) return kind;
    const id = syntax.setId(nal, kind);
    if (id === undefined) return;
    this.#sets.set(kind + id, copy(nal));
    this.#reorderFrames = undefined;
    return kind;
  }

  #reordering(): number {
    if (this.#reorderFrames !== undefined) return this.#reorderFrames;
    const track = { parameterSets: [...this.#sets.values()] };
    const avc = this.#track.codec === "avc" ? avcSpsOf(track) : undefined;
    const sps = this.#track.codec === "avc" ? avc : hevcSpsOf(track);
    const inOrder = !sps || avc?.profileIdc === 66 || avc?.orderType === 2;
    this.#reorderFrames = sps?.reorderFrames ?? (inOrder ? 0 : USUAL_REORDER_FRAMES);
    return this.#reorderFrames;
  }
}

/** Each AVC field is an access unit of its own. Gives where the second starts, or 0. */
function findSecondField(data: Uint8Array, syntax: NalSyntax): number {
  const { slice } = readLeadingUnits(data, syntax);
  for (let body = nextUnit(data, slice); body < data.length; body = nextUnit(data, body)) {
    const role = syntax.role(data[body]!, data[body + 1]!);
    const firstSlice = role === SLICE && data[body + 1]! > 0x7f;
    if (firstSlice || role === DELIMITER || role === PREFIX) return startCodeOf(data, body);
  }
  return 0;
}
