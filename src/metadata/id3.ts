import type { MpegEvent } from "../core/events.ts";
import { eventStage } from "../stream/stage.ts";
import { ID3_HEADER, id3TagSize } from "../syntax/id3.ts";
import { type MetadataOptions, type MetadataSource, type UnitFormat, UnitReader } from "./unit-reader.ts";

/** One whole ID3v2 tag. */
export interface Id3Event extends MetadataSource {
  type: "id3";
  /** From the letters `ID3` on. */
  data: Uint8Array<ArrayBuffer>;
}

const ID3: UnitFormat<Id3Event> = {
  codec: "id3",
  magic: [0x49, 0x44, 0x33],
  signatureBytes: 5,
  size(bytes) {
    if (bytes.length < ID3_HEADER) return;
    // A size byte with its top bit set shows that the letters came by chance.
    return bytes.subarray(6, ID3_HEADER).some((byte) => byte > 0x7f) ? NaN : id3TagSize(bytes);
  },
  event: (data, source) => ({ type: "id3", ...source, data }),
};

/**
 * Adds an `id3` event for each tag of the `id3` tracks, also where one spans PES packets or several share one.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux()).pipeThrough(id3Tags())) {
 *   if (event.type === "id3") console.log(event.pts, event.data.length);
 * }
 */
export function id3Tags<Own = never>(
  options: MetadataOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own | Id3Event> {
  return eventStage((emit) => new UnitReader(ID3, options, emit));
}
