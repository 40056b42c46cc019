import { carriageOf, type Format } from "../codecs/tables/carriage.ts";
import type { Descriptor, ElementaryStream } from "../core/track.ts";

export function withAvcDescriptors(descriptors: Descriptor[], _: unknown, format: Format): Descriptor[] {
  return carriageOf(format.stream!)!.describe!({ descriptors } as ElementaryStream, format, false);
}

export const withHevcDescriptors = withAvcDescriptors;
