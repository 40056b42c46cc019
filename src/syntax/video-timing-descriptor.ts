import { BitReader } from "../bytes/bit-reader.ts";
import type { BitWriter } from "../bytes/bit-writer.ts";
import type { Descriptor } from "../core/track.ts";
import { findDescriptor } from "./descriptor-loop.ts";

/** What the AVC and HEVC timing and HRD descriptors share (H.222.0 2.6.66, 2.6.97). */
export interface TimingAndHrd {
  hrdManagementValid: boolean;
  /** The video's time scale is `n` × 27 MHz / `k`. 1 and 300 are written as the 90 kHz flag. */
  timing?: { n: number; k: number; numUnitsInTick: number };
}

export function readTimingAndHrd(reader: BitReader): TimingAndHrd {
  const flags = reader.bits(8);
  const fields: TimingAndHrd = { hrdManagementValid: flags > 0x7f };
  if (flags & 1) {
    const scale = reader.bits(8) > 0x7f ? { n: 1, k: 300 } : { n: reader.bits(32), k: reader.bits(32) };
    fields.timing = { ...scale, numUnitsInTick: reader.bits(32) };
  }
  return fields;
}

export function writeTimingAndHrd(writer: BitWriter, { hrdManagementValid, timing }: TimingAndHrd): void {
  writer.flag(hrdManagementValid).ones(6).flag(timing);
  if (!timing) return;
  const is90kHz = timing.n === 1 && timing.k === 300;
  writer.flag(is90kHz).ones(7);
  if (!is90kHz) writer.bits(32, timing.n).bits(32, timing.k);
  writer.bits(32, timing.numUnitsInTick);
}

/** The clock tick that either descriptor states, in 90 kHz ticks. */
export function descriptorTick(descriptors: readonly Descriptor[]): number | undefined {
  const data = findDescriptor(descriptors, 42) ?? findDescriptor(descriptors, 63, 3)?.subarray(1);
  const timing = data && readTimingAndHrd(new BitReader(data)).timing;
  return timing?.n ? (timing.numUnitsInTick * timing.k) / timing.n / 300 : undefined;
}
