// Caption, teletext and DVB subtitle bytes, and the frames that carry them.
import { concat, latin1Bytes } from "../../../src/bytes/bytes.ts";
import { identifyStream } from "../../../src/codecs/identify.ts";
import { subtitleCues } from "../../../src/subtitles/index.ts";
import { fromHex, listening, ofType, run } from "../../support/streams.js";

const bitsOf = (value, count) => Array.from({ length: count }, (_, bit) => (value >> bit) & 1);
const numberOf = (bits) => bits.reduce((sum, bit, place) => sum + (bit << place), 0);
const odd = (...bits) => bits.reduce((sum, bit) => sum ^ bit, 1);
const withParity = (code) => code | (odd(...bitsOf(code, 7)) << 7);

function dataTrack(id, tag, data) {
  const stream = identifyStream({ pid: 0x200 + id, streamType: 6, descriptors: [{ tag, data }] }, []);
  return { ...stream, id, programNumber: 1, codecString: "" };
}

export const dataFrame = (track, pts, data) => ({ type: "frame", track, pts, dts: pts, duration: 0, key: true, data });

/** The events that `subtitleCues` gives, its cues, and its diagnostics. */
export async function decode(events, options) {
  const { options: all, codes } = listening(options);
  const output = await run(events, subtitleCues(all));
  return { output, cues: ofType(output, "cue"), codes: codes() };
}

/** Pairs of CEA-608 bytes: a number is a control code, and a string is letters. */
export const pairsOf = (...parts) =>
  parts.flatMap((part) =>
    typeof part === "number"
      ? [[part >> 8, part & 255]]
      : part.match(/..?/g).map((two) => [two.charCodeAt(0), two.charCodeAt(1) || 0]),
  );

/** An AVC picture with caption pairs in an SEI message ahead of it. */
export function captioned(frame, pairs, field = 0) {
  const triplets = pairs.flatMap((pair) => [0xfc + field, ...pair.map(withParity)]);
  const payload = concat([fromHex("b5 0031 47413934 03"), [0x40 + pairs.length, 0xff], triplets, [0xff]]);
  return { ...frame, data: concat([[0, 0, 1, 6, 4, payload.length], payload, [0x80], frame.data]) };
}

export const popOn = (text) => pairsOf(0x1420, 0x142e, 0x1470, text, 0x142f);
export const ERASE = pairsOf(0x142c);

/** Declares page 888 as subtitles. */
export const teletextTrack = (language = "eng") => dataTrack(8, 0x56, concat([latin1Bytes(language), [0x10, 0x88]]));

function hamming8(value) {
  const [a, b, c, d] = bitsOf(value, 4);
  const bits = [odd(a, c, d), a, odd(a, b, d), b, odd(a, b, c), c, 0, d];
  return numberOf(bits.with(6, odd(...bits)));
}

export function hamming24(value) {
  const data = bitsOf(value, 18);
  const bits = Array.from({ length: 23 }, (_, i) => (i & (i + 1) ? data.shift() : 0));
  for (const place of [1, 2, 4, 8, 16]) bits[place - 1] = odd(...bits.filter((_, i) => (i + 1) & place));
  const word = numberOf([...bits, odd(...bits)]);
  return [word & 255, (word >> 8) & 255, word >> 16];
}

const characters = (text, length) => [...latin1Bytes(text.padEnd(length))].map(withParity);

function unit(magazine, number, bytes) {
  const address = (magazine & 7) | (number << 3);
  const packet = [hamming8(address & 15), hamming8(address >> 4), ...bytes];
  return [3, 44, 0xe7, 0xe4, ...packet.map((byte) => numberOf(bitsOf(byte, 8).reverse()))];
}

/** `page` is in hexadecimal digits, such as 0x888. */
export function header(page, { erase = true, subtitle = true, option = 0, serial = false } = {}) {
  const control = numberOf([+serial, ...bitsOf(option, 3).reverse()]);
  const fields = [page & 15, (page >> 4) & 15, 0, erase * 8, 0, subtitle * 8, 1, control];
  return unit(page >> 8, 0, [...fields.map(hamming8), ...characters("", 32)]);
}

export const row = (number, text, magazine = 8) => unit(magazine, number, characters(text, 40));
export const boxed = (text) => `\x0b\x0b${text}\x0a\x0a`;
export const FILLER = header(0x8ff, { subtitle: false });

const triplets = (number, values, filler) =>
  unit(8, number, [hamming8(0), ...Array.from({ length: 13 }, (_, i) => hamming24(values[i] ?? filler)).flat()]);

/** A packet 26 of [address, mode, data] triplets. */
export const enhancements = (...list) =>
  triplets(
    26,
    list.map(([address, mode, data]) => address | (mode << 6) | (data << 11)),
    0x3ffff,
  );

/** A packet 28 or 29 that names a character set. */
export const designation = (number, code) => triplets(number, [code << 7], 0);

export const teletext = (...units) => concat([[0x10], ...units]);

/** Declares composition page 1, and ancillary page 9. */
export const bitmapTrack = dataTrack(9, 0x59, fromHex("646575 10 0001 0009"));

/** A DVB subtitle segment, from hexadecimal text. */
export function segment(type, text, page = 1) {
  const body = fromHex(text);
  return [0x0f, type, 0, page, body.length >> 8, body.length & 255, ...body];
}

export const displaySet = (...segments) => concat([[0x20, 0], ...segments, segment(0x80, ""), [0xff]]);

/** A page with one region of `width` by 2 pixels at (16, 32), which holds one line of pixel data twice. */
export function simplePage(depth, width, line, ...more) {
  const size = fromHex(line).length.toString(16).padStart(4, "0");
  const level = { 2: "24", 4: "48", 8: "6c" }[depth];
  return displaySet(
    segment(0x10, "05 08  00 00 0010 0020"),
    segment(0x11, `00 08 ${width.toString(16).padStart(4, "0")} 0002 ${level} 00 00 00  0007 0000 0000`),
    ...more,
    segment(0x13, `0007 00 ${size} 0000 ${line}`),
  );
}
