import { audioStreamType, videoStreamType } from "../../codecs/sniff.ts";
import type { CodecRow } from "../../codecs/tables/framing.ts";
import { findStartCode, findUnits } from "../../codecs/units.ts";

/** DVD's scrambling applies to packs of 2,048 bytes, and leaves their first 128 readable. */
const DVD_PAYLOAD = 1900;
const DVD_CLEAR_BYTES = 128;

/** Whether a payload that is marked as scrambled is readable audio or video, as where a descrambler left the mark. */
export function isClear(streamId: number, data: Uint8Array, rows: readonly CodecRow[]): boolean {
  const dvdSized = data.length >= DVD_PAYLOAD;
  if (streamId >> 4 !== 0xe) return !!audioStreamType(data, !dvdSized, rows);
  const streamType = videoStreamType(data, false, rows);
  const row = rows.find(({ streamTypes }) => streamTypes.includes(streamType!));
  if (!row?.video || (dvdSized && !row.nal && findStartCode(data, DVD_CLEAR_BYTES) < 0)) return false;
  // An encryption that spares the start codes still leaves headers that cannot be parsed.
  let readable = true;
  const parser = row.video(() => {
    readable = false;
  });
  for (const unit of findUnits(data).slice(0, -1)) parser.read(unit, 0, unit.length);
  return readable;
}
