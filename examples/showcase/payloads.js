// The bytes of the showcase's metadata. The library reads these formats, and leaves writing them to its users.
import { BitWriter } from "../../src/bytes/bit-writer.ts";
import { concat } from "../../src/bytes/bytes.ts";
import { withCrc } from "../../src/bytes/crc.ts";

const utf8 = (text) => new TextEncoder().encode(text);

/** An ID3v2.4 tag with one title, of at most 100 bytes. */
export function id3Title(title) {
  const text = concat([[3], utf8(title)]);
  return concat([utf8("ID3"), [4, 0, 0, 0, 0, 0, text.length + 10], utf8("TIT2"), [0, 0, 0, text.length, 0, 0], text]);
}

/** An SCTE-35 splice_insert at `pts`. With a `duration` in ticks it starts a break, and without one it ends it. */
export function spliceInsert(eventId, pts, duration) {
  const writer = new BitWriter().bits(32, eventId).bits(8, 0x7f);
  writer
    .bits(8, duration ? 0xef : 0x4f)
    .ones(7)
    .bits(33, pts);
  if (duration) writer.bits(7, 0x3f).bits(33, duration);
  const command = writer.bits(32, 0).finish();
  const header = [0xfc, 0x30, command.length + 17, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xf0, command.length, 5];
  return withCrc(concat([header, command, [0, 0]]));
}

const LOAD_CAPTION = [0x14, 0x20];
const ERASE_LOADED = [0x14, 0x2e];
const BOTTOM_ROW = [0x14, 0x70];
const SHOW_CAPTION = [0x14, 0x2f];

/** The CEA-608 byte pairs of a pop-on caption of at most 32 characters. It shows at the last pair. */
export function captionPairs(text) {
  const characters = text.match(/..?/g).map((two) => [two.charCodeAt(0), two.charCodeAt(1) || 0]);
  return [LOAD_CAPTION, ERASE_LOADED, BOTTOM_ROW, ...characters, SHOW_CAPTION];
}

const withOddParity = (byte) => (byte.toString(2).replaceAll("0", "").length % 2 ? byte : byte | 0x80);

/** An AVC access unit with one byte pair in an SEI message ahead of its first slice (ATSC A/72 part 1, 6.4). */
export function withCaption(data, pair = [0, 0]) {
  const message = concat([[0xb5, 0, 0x31], utf8("GA94"), [3, 0x41, 0xff, 0xfc], pair.map(withOddParity), [0xff]]);
  const slice = data.findIndex((_, at) => !data[at] && !data[at + 1] && data[at + 2] === 1 && (data[at + 3] & 31) <= 5);
  return concat([data.subarray(0, slice), [0, 0, 1, 6, 4, message.length], message, [0x80], data.subarray(slice)]);
}
