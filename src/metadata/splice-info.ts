import { BitReader } from "../bytes/bit-reader.ts";
import { latin1 } from "../bytes/bytes.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop } from "../syntax/descriptor-loop.ts";

/** splice_insert (SCTE 35 9.7.3). A cancellation has only its id. */
export interface SpliceInsert {
  type: "splice-insert";
  eventId: number;
  cancel: boolean;
  /** True where a break starts, false where the network comes back. */
  outOfNetwork?: boolean;
  immediate?: boolean;
  /** The splice time of the whole program. */
  pts?: number;
  /** Present where streams are spliced one by one. */
  components?: { tag: number; pts?: number }[];
  /** Of the break, in 90 kHz ticks. */
  duration?: number;
  autoReturn?: boolean;
  programId?: number;
  availNumber?: number;
  availsExpected?: number;
}

/** What a splice information section asks for. Later releases may parse more of the `other` commands. */
export type SpliceCommand =
  | SpliceInsert
  | { type: "time-signal"; pts?: number }
  | { type: "splice-null" }
  | { type: "encrypted" }
  | { type: "other"; commandType: number; data: Uint8Array<ArrayBuffer> };

/** A segmentation descriptor (SCTE 35 10.3.3). A cancellation has only its id. */
export interface Segmentation {
  eventId: number;
  cancel: boolean;
  /** Absent where delivery is not restricted. */
  restrictions?: { webDelivery: boolean; noRegionalBlackout: boolean; archive: boolean; devices: number };
  /** Offsets from the cue's time, in 90 kHz ticks. */
  components?: { tag: number; ptsOffset: number }[];
  /** In 90 kHz ticks. */
  duration?: number;
  upid?: { type: number; data: Uint8Array<ArrayBuffer> };
  /** segmentation_type_id, such as 0x34 for the start of a provider's placement opportunity. */
  typeId?: number;
  segmentNumber?: number;
  segmentsExpected?: number;
  subSegmentNumber?: number;
  subSegmentsExpected?: number;
}

/** The fields of a splice information section (SCTE 35 9.6). */
export interface SpliceInfo {
  tier: number;
  command: SpliceCommand;
  segmentations: Segmentation[];
  /** The other splice descriptors, as carried. */
  descriptors: Descriptor[];
}

const COMMAND_START = 14;
/** Older equipment does not state the command's length. */
const UNSTATED = 0xfff;

/**
 * Gives undefined if the command is truncated. `place` puts a time on the program's clock, once pts_adjustment has
 * been added to it.
 */
export function parseSpliceInfo(
  section: Uint8Array,
  place: (pts: number) => number,
  onTruncatedDescriptor: (tag: number) => void,
): SpliceInfo | undefined {
  const end = section.length - 4;
  const header = new BitReader(section, 4, end);
  const encrypted = header.bits(7) > 63;
  const adjustment = header.bits(33);
  const tier = header.bits(20) & 0xfff;
  const length = header.bits(12);
  const commandType = header.bits(8);
  if (header.overrun) return;
  if (encrypted) return { tier, command: { type: "encrypted" }, segmentations: [], descriptors: [] };

  const reader = new BitReader(section, COMMAND_START, end);
  const time = () => {
    const specified = reader.flag();
    reader.skip(specified ? 6 : 7);
    return specified ? { pts: place(reader.bits(33) + adjustment) } : {};
  };
  let command: SpliceCommand;
  if (commandType === 0) command = { type: "splice-null" };
  else if (commandType === 5) command = readInsert(reader, time);
  else if (commandType === 6) command = { type: "time-signal", ...time() };
  else command = { type: "other", commandType, data: reader.bytes(length < UNSTATED ? length : reader.remaining / 8) };
  const loopAt = length < UNSTATED ? COMMAND_START + length : reader.position / 8;
  if (reader.overrun || loopAt < reader.position / 8) return;

  const info: SpliceInfo = { tier, command, segmentations: [], descriptors: [] };
  const loopEnd = Math.min(end, loopAt + 2 + new BitReader(section, loopAt, end).bits(16));
  for (const descriptor of parseDescriptorLoop(section.subarray(loopAt + 2, loopEnd), onTruncatedDescriptor)) {
    const known = descriptor.tag === 2 && latin1(descriptor.data, 0, 4) === "CUEI";
    const segmentation = known && parseSegmentation(descriptor.data);
    if (segmentation) info.segmentations.push(segmentation);
    else info.descriptors.push(descriptor);
    if (known && !segmentation) onTruncatedDescriptor(descriptor.tag);
  }
  return info;
}

function readInsert(reader: BitReader, time: () => { pts?: number }): SpliceInsert {
  const insert: SpliceInsert = { type: "splice-insert", eventId: reader.bits(32), cancel: reader.bits(8) > 0x7f };
  if (insert.cancel) return insert;
  const flags = reader.bits(8);
  const immediate = (flags & 0x10) > 0;
  const spliceTime = () => (immediate ? {} : time());
  const component = () => ({ tag: reader.bits(8), ...spliceTime() });
  return {
    ...insert,
    outOfNetwork: flags > 0x7f,
    immediate,
    ...(flags & 0x40 ? spliceTime() : { components: Array.from({ length: reader.bits(8) }, component) }),
    ...((flags & 0x20) > 0 && { autoReturn: reader.bits(7) > 63, duration: reader.bits(33) }),
    programId: reader.bits(16),
    availNumber: reader.bits(8),
    availsExpected: reader.bits(8),
  };
}

function parseSegmentation(data: Uint8Array): Segmentation | undefined {
  const reader = new BitReader(data, 4);
  const fields: Segmentation = { eventId: reader.bits(32), cancel: reader.bits(8) > 0x7f };
  if (fields.cancel) return fields;
  const flags = reader.bits(8);
  if (!(flags & 0x20)) {
    const [webDelivery, noRegionalBlackout, archive] = [(flags & 0x10) > 0, (flags & 8) > 0, (flags & 4) > 0];
    fields.restrictions = { webDelivery, noRegionalBlackout, archive, devices: flags & 3 };
  }
  const component = () => ({ tag: reader.bits(15) >> 7, ptsOffset: reader.bits(33) });
  if (flags < 0x80) fields.components = Array.from({ length: reader.bits(8) }, component);
  if (flags & 0x40) fields.duration = reader.bits(40);
  fields.upid = { type: reader.bits(8), data: reader.bytes(reader.bits(8)) };
  fields.typeId = reader.bits(8);
  fields.segmentNumber = reader.bits(8);
  fields.segmentsExpected = reader.bits(8);
  if (reader.remaining >= 16) {
    fields.subSegmentNumber = reader.bits(8);
    fields.subSegmentsExpected = reader.bits(8);
  }
  return reader.overrun ? undefined : fields;
}
