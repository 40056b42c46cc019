import { sectionPayloads } from "../../syntax/section.ts";
import type { Epoch } from "../schedule/epochs.ts";
import { Unit } from "../schedule/lane.ts";

/** A section as a unit, whose header is its pointer field. */
export function sectionUnit(pid: number, section: Uint8Array, epoch: Epoch | undefined, time: number): Unit {
  const unit = new Unit(pid, epoch, time);
  const payloads = sectionPayloads(section);
  unit.header = payloads.subarray(0, 1);
  unit.data = payloads.subarray(1);
  unit.untimed = true;
  return unit;
}

/** Whole transport packets as a unit. */
export function opaqueUnit(pid: number, packets: Uint8Array, time: number): Unit {
  const unit = new Unit(pid, undefined, time);
  unit.data = packets;
  unit.opaque = unit.untimed = true;
  return unit;
}
