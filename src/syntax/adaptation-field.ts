import { BitReader } from "../bytes/bit-reader.ts";
import { BitWriter } from "../bytes/bit-writer.ts";
import type { Descriptor } from "../core/track.ts";
import { parseDescriptorLoop, writeDescriptorLoop } from "./descriptor-loop.ts";
import { putPcr, putTimestamp, readPcr, readTimestamp } from "./timestamp.ts";

/** An adaptation field (H.222.0 2.4.3.4). Flags that are clear and fields not carried are absent. */
export interface AdaptationField {
  discontinuity?: boolean;
  randomAccess?: boolean;
  priority?: boolean;
  /** In 27 MHz ticks. */
  pcr?: number;
  /** In 27 MHz ticks. */
  opcr?: number;
  /** Packets of this PID up to the splicing point; negative after it. */
  spliceCountdown?: number;
  privateData?: Uint8Array;
  /** The legal time window. */
  ltw?: { valid: boolean; offset: number };
  piecewiseRate?: number;
  seamlessSplice?: { spliceType: number; dtsNextAccessUnit: number };
  /** AF descriptors (Annex U). */
  descriptors?: Descriptor[];
}

/** Parses from the length byte on. Gives undefined if the fields run past that length. */
export function parseAdaptationField(
  bytes: Uint8Array,
  onTruncatedDescriptor?: (tag: number) => void,
): AdaptationField | undefined {
  const field: AdaptationField = {};
  const end = 1 + bytes[0]!;
  if (end === 1) return field;
  if (!(end <= bytes.length)) return;
  const reader = new BitReader(bytes, 1, end);
  const flags = reader.bits(8);
  if (flags & 0x80) field.discontinuity = true;
  if (flags & 0x40) field.randomAccess = true;
  if (flags & 0x20) field.priority = true;
  if (flags & 0x10) field.pcr = readPcr(reader.bytes(6), 0);
  if (flags & 0x08) field.opcr = readPcr(reader.bytes(6), 0);
  if (flags & 0x04) field.spliceCountdown = (reader.bits(8) << 24) >> 24;
  if (flags & 0x02) field.privateData = reader.bytes(reader.bits(8));
  const extension = flags & 0x01 ? reader.bytes(reader.bits(8)) : undefined;
  if (reader.overrun) return;
  if (!extension?.length) return field;

  const inner = new BitReader(extension);
  const present = inner.bits(8);
  if (present & 0x80) field.ltw = { valid: inner.flag(), offset: inner.bits(15) };
  if (present & 0x40) field.piecewiseRate = inner.bits(24) & 0x3f_ffff;
  if (present & 0x20) {
    const splice = inner.bytes(5);
    field.seamlessSplice = { spliceType: splice[0]! >> 4, dtsNextAccessUnit: readTimestamp(splice, 0) };
  }
  if (inner.overrun) return;
  if (!(present & 0x10) && inner.remaining) {
    field.descriptors = parseDescriptorLoop(extension.subarray(inner.position / 8), onTruncatedDescriptor);
  }
  return field;
}

/** The field from its length byte on, stuffed to `size` bytes if given. Throws a RangeError if it does not fit. */
export function writeAdaptationField(field: AdaptationField, size?: number): Uint8Array<ArrayBuffer> {
  const { pcr, opcr, spliceCountdown, privateData } = field;
  const extension = writeExtension(field);
  const writer = new BitWriter().flag(field.discontinuity).flag(field.randomAccess).flag(field.priority);
  for (const part of [pcr, opcr, spliceCountdown, privateData, extension]) writer.flag(part !== undefined);
  for (const clock of [pcr, opcr]) {
    if (clock === undefined) continue;
    const reference = new Uint8Array(6);
    putPcr(reference, 0, clock);
    writer.bytes(reference);
  }
  if (spliceCountdown !== undefined) writer.bits(8, spliceCountdown & 0xff);
  for (const part of [privateData, extension]) if (part) writer.bits(8, part.length).bytes(part);
  const body = writer.finish();
  if (size === 1 && !body[0]) return Uint8Array.of(0);

  const length = size ?? body.length + 1;
  const room = Math.min(length, 184);
  if (body.length >= room || length > room) {
    throw new RangeError(`an adaptation field of ${Math.max(body.length + 1, length)} bytes does not fit in ${room}`);
  }
  const bytes = new Uint8Array(length).fill(0xff);
  bytes[0] = length - 1;
  bytes.set(body, 1);
  return bytes;
}

function writeExtension({ ltw, piecewiseRate, seamlessSplice, descriptors }: AdaptationField): Uint8Array | undefined {
  const hasRate = piecewiseRate !== undefined;
  if (!ltw && !hasRate && !seamlessSplice && !descriptors?.length) return;
  const writer = new BitWriter().flag(ltw).flag(hasRate).flag(seamlessSplice).flag(!descriptors?.length).ones(4);
  if (ltw) writer.flag(ltw.valid).bits(15, ltw.offset);
  if (hasRate) writer.ones(2).bits(22, piecewiseRate);
  if (seamlessSplice) {
    const splice = new Uint8Array(5);
    putTimestamp(splice, 0, seamlessSplice.spliceType, seamlessSplice.dtsNextAccessUnit);
    writer.bytes(splice);
  }
  return writer.bytes(writeDescriptorLoop(descriptors ?? [])).finish();
}
