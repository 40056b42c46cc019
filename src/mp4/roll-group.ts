import { concat, latin1Bytes } from "../bytes/bytes.ts";
import { box, shorts, words } from "../codecs/boxes.ts";
import { type RunLengths, WordTable } from "./word-table.ts";

/**
 * The `sgpd` and `sbgp` boxes that give samples their roll distances (ISO/IEC 14496-12 8.9 and 10.1). A distance of 0
 * puts a sample in no group. Groups are numbered from `base` + 1.
 */
export function rollBoxes(distances: RunLengths, base = 0): Uint8Array {
  const groups = new Map<number, number>();
  const members = new WordTable();
  for (let at = 0; at < distances.length; at += 2) {
    const distance = Math.max(-0x8000, Math.min(distances.get(at + 1), 0x7fff));
    if (distance && !groups.has(distance)) groups.set(distance, base + groups.size + 1);
    members.push(distances.get(at), groups.get(distance) ?? 0);
  }
  const type = latin1Bytes("roll");
  const descriptions = [...groups.keys()].flatMap((distance) => shorts(distance));
  return concat([
    box("sgpd", words(1 << 24), type, words(2, groups.size), descriptions),
    box("sbgp", words(0), type, words(distances.rows), members.bytes()),
  ]);
}
