import { BitReader } from "../../bytes/bit-reader.ts";
import { BitWriter } from "../../bytes/bit-writer.ts";
import type { Diagnostic } from "../../core/diagnostics.ts";
import { checkOption } from "../../core/options.ts";
import type { Descriptor } from "../../core/track.ts";
import { atscAc3, atscEac3 } from "./atsc-audio.ts";
import { dvbAac, dvbAc3, dvbDts, dvbEac3, dvbSupplementaryAudio } from "./dvb-audio.ts";
import type { Layout } from "./layout.ts";
import { afExtensions, alignment, ca, hierarchy, language, maximumBitrate, registration } from "./system.ts";
import { avcTiming, avcVideo, hevcTiming, hevcVideo } from "./video.ts";

const LAYOUTS = [
  hierarchy,
  registration,
  alignment,
  ca,
  language,
  maximumBitrate,
  afExtensions,
  avcVideo,
  avcTiming,
  hevcVideo,
  hevcTiming,
  dvbAc3,
  dvbEac3,
  dvbDts,
  dvbAac,
  dvbSupplementaryAudio,
  atscAc3,
  atscEac3,
] as const;

/** A descriptor of another kind, or one that is too short for its kind. */
export interface RawDescriptor extends Descriptor {
  type: "raw";
}

/** A descriptor's fields, in a union discriminated by `type`. Later releases may add types. */
export type TypedDescriptor = Parameters<(typeof LAYOUTS)[number]["write"]>[1] | RawDescriptor;

/**
 * The fields of a descriptor of a PMT or program stream map. It never throws: an unknown one comes back as `raw`,
 * and so does a truncated one, after a `bad-descriptor` diagnostic.
 */
export function parseDescriptor(
  { tag, data }: Descriptor,
  onDiagnostic?: (diagnostic: Diagnostic) => void,
): TypedDescriptor {
  const layout = LAYOUTS.find((each) => each.tag === tag && (each.extensionTag ?? data[0]) === data[0]);
  if (layout) {
    const reader = new BitReader(data, layout.extensionTag ? 1 : 0);
    const fields = layout.read(reader);
    if (!reader.overrun) return { type: layout.type, ...fields } as TypedDescriptor;
  }
  if (layout || (!data.length && LAYOUTS.some((each) => each.tag === tag))) {
    const message = `the ${layout?.type ?? "extension"} descriptor (tag ${tag}) is cut short at ${data.length} bytes`;
    onDiagnostic?.({ code: "bad-descriptor", message });
  }
  return { type: "raw", tag, data };
}

/** The descriptor as carried. Throws a RangeError for a value that does not fit in its field. */
export function writeDescriptor(descriptor: TypedDescriptor): Descriptor {
  if (descriptor.type === "raw") return { tag: descriptor.tag, data: descriptor.data };
  const layout: Layout<TypedDescriptor> | undefined = LAYOUTS.find(({ type }) => type === descriptor.type);
  checkOption(!!layout, "type", "that of a typed descriptor", descriptor.type);
  const writer = new BitWriter();
  if (layout.extensionTag) writer.bits(8, layout.extensionTag);
  layout.write(writer, descriptor);
  const data = writer.finish();
  if (data.length > 255) throw new RangeError(`a descriptor of ${data.length} bytes exceeds 255`);
  return { tag: layout.tag, data };
}

/** The first whole descriptor of this type. */
export function findTypedDescriptor<Type extends TypedDescriptor["type"]>(
  descriptors: readonly Descriptor[],
  type: Type,
): Extract<TypedDescriptor, { type: Type }> | undefined {
  return descriptors
    .map((descriptor) => parseDescriptor(descriptor))
    .find((typed): typed is Extract<TypedDescriptor, { type: Type }> => typed.type === type);
}
