import { kernel } from "../bytes/kernel.ts";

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
