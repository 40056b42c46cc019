import { identifyStream, type StreamEntry } from "../codecs/identify.ts";
import type { CodecRow } from "../codecs/tables/framing.ts";
import type { Descriptor, ElementaryStream } from "../core/track.ts";

/** Gives each stream the id of the one that it continues, or a new one. Those that have left go to `retired`. */
export function continueStreams(
  entries: StreamEntry[],
  programDescriptors: Descriptor[],
  previous: ElementaryStream[],
  retired: ElementaryStream[],
  newId: (pid: number) => number,
  rows: readonly CodecRow[],
): ElementaryStream[] {
  const streams = entries.map((entry) => ({ id: 0, ...identifyStream(entry, programDescriptors, rows) }));
  retired.unshift(...previous);
  const likenesses: ((a: ElementaryStream, b: ElementaryStream) => boolean)[] = [
    (a, b) => a.pid === b.pid,
    (a, b) => a.codec === b.codec && a.language === b.language,
    (a, b) => a.kind !== "data" || a.codec === b.codec,
  ];
  for (const alike of likenesses) {
    for (const stream of streams) {
      const at = stream.id ? -1 : retired.findIndex((old) => old.kind === stream.kind && alike(old, stream));
      if (at >= 0) stream.id = retired.splice(at, 1)[0]!.id;
    }
  }
  retired.length = Math.min(retired.length, 64);
  for (const stream of streams) stream.id ||= newId(stream.pid);
  return streams;
}
