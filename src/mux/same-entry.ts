import { equal } from "../bytes/bytes.ts";
import type { StreamEntry } from "../codecs/identify.ts";
import type { Descriptor } from "../core/track.ts";

export function sameDescriptor(a: Descriptor, b: Descriptor): boolean {
  return a.tag === b.tag && equal(a.data, b.data);
}

/** Whether a table would list the two alike. */
export function sameEntry(a: StreamEntry | undefined, b: StreamEntry | undefined): boolean {
  if (!a || !b) return a === b;
  return (
    a.pid === b.pid &&
    a.streamType === b.streamType &&
    a.descriptors.length === b.descriptors.length &&
    a.descriptors.every((descriptor, i) => sameDescriptor(descriptor, b.descriptors[i]!))
  );
}
