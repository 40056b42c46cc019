import type { MpegEvent } from "../core/events.ts";
import { eventStage } from "../stream/stage.ts";
import { type MetadataOptions, type MetadataSource, type UnitFormat, UnitReader } from "./unit-reader.ts";

/** One whole KLV packet (SMPTE ST 336). */
export interface KlvEvent extends MetadataSource {
  type: "klv";
  /** The key, the length and the value. */
  data: Uint8Array<ArrayBuffer>;
  /** The 16-byte universal label, as a view of `data`. */
  key: Uint8Array<ArrayBuffer>;
  /** A view of `data`. */
  value: Uint8Array<ArrayBuffer>;
}

const KEY = 16;

/** A BER length is one byte, or a byte that counts those that follow. */
const headerSize = (bytes: Uint8Array) => KEY + 1 + (bytes[KEY]! > 0x7f ? bytes[KEY]! & 0x7f : 0);

const KLV: UnitFormat<KlvEvent> = {
  codec: "klv",
  magic: [0x06, 0x0e, 0x2b, 0x34],
  signatureBytes: KEY,
  size(bytes) {
    const header = headerSize(bytes);
    if (bytes[KEY] === 0x80 || header > KEY + 9) return NaN;
    if (bytes.length < header) return;
    if (header === KEY + 1) return header + bytes[KEY]!;
    return header + bytes.subarray(KEY + 1, header).reduce((sum, byte) => sum * 256 + byte, 0);
  },
  event: (data, source) => ({
    type: "klv",
    ...source,
    data,
    key: data.subarray(0, KEY),
    value: data.subarray(headerSize(data)),
  }),
};

/**
 * Adds a `klv` event for each packet of the `klv` tracks. Synchronous ones are taken out of their metadata access unit
 * cells; asynchronous ones with no PTS are marked `untimed`.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(klvPackets())) {
 *   if (event.type === "klv") console.log(event.pts, event.key, event.value);
 * }
 */
export function klvPackets<Own = never>(
  options: MetadataOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own | KlvEvent> {
  return eventStage((emit) => new UnitReader(KLV, options, emit));
}
