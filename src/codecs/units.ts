import { kernel } from "../bytes/kernel.ts";
import { hasStartCode } from "../syntax/pes-header.ts";

/** With its zero_byte. */
export const START_CODE = [0, 0, 0, 1];

/** Where the first start code prefix from `from` on begins, or -1. For short searches: it copies nothing. */
export function findStartCode(bytes: Uint8Array, from: number): number {
  for (let one = bytes.indexOf(1, from + 2); one >= 0; one = bytes.indexOf(1, one + 1)) {
    if (hasStartCode(bytes, one - 2)) return one - 2;
  }
  return -1;
}

/** What follows each start code of a video frame, up to the next one and without the zeros ahead of that. */
export function findUnits(data: Uint8Array): Uint8Array[] {
  const units: Uint8Array[] = [];
  let start = data.length;
  const finish = (next: number) => {
    let end = next;
    while (end > start && !data[end - 1]) end--;
    if (end > start) units.push(data.subarray(start, end));
    start = next + 3;
  };
  kernel().findStartCodes(data, finish);
  finish(data.length);
  return units;
}
