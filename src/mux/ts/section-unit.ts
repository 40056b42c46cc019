import { PAYLOAD_SIZE } from "../../syntax/packet.ts";
import { Unit } from "../schedule/lane.ts";
import type { Epoch } from "../schedule/timeline.ts";

/** A section behind its pointer field, with the stuffing that fills its last packet (H.222.0 2.4.4.1). */
export function sectionUnit(pid: number, section: Uint8Array, epoch: Epoch | undefined, time: number): Unit {
  const unit = new Unit(pid, epoch, time);
  unit.header = new Uint8Array(1);
  unit.data = new Uint8Array(Math.ceil((section.length + 1) / PAYLOAD_SIZE) * PAYLOAD_SIZE - 1).fill(0xff);
  unit.data.set(section);
  unit.untimed = true;
  return unit;
}
