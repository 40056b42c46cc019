import { latin1, uint16 } from "../bytes/bytes.ts";
import type { Descriptor } from "../core/track.ts";

/** What the descriptors of a teletext or DVB subtitle stream say. */
export interface TextStream {
  content: "teletext" | "dvb-subtitles";
  pages: { page: number; language: string; subtitles: boolean; hearingImpaired: boolean; ancillaryPage?: number }[];
}

const VBI_TELETEXT = 0x46;
const TELETEXT = 0x56;
const SUBTITLING = 0x59;

/** A teletext page as a viewer types it. Magazine 0 is 8. NaN for a page with a hexadecimal digit, which none can type. */
export function teletextPage(magazine: number, digits: number): number {
  return digits < 0xa0 && (digits & 15) < 10 ? (magazine || 8) * 100 + (digits >> 4) * 10 + (digits & 15) : NaN;
}

/** Reads the teletext and subtitling descriptors (EN 300 468). Gives undefined for a stream that has neither. */
export function describeTextStream(descriptors: readonly Descriptor[]): TextStream | undefined {
  let stream: TextStream | undefined;
  for (const { tag, data } of descriptors) {
    const bitmaps = tag === SUBTITLING;
    if (!bitmaps && tag !== TELETEXT && tag !== VBI_TELETEXT) continue;
    stream ??= { content: bitmaps ? "dvb-subtitles" : "teletext", pages: [] };
    const size = bitmaps ? 8 : 5;
    for (let at = 0; at + size <= data.length; at += size) {
      const language = latin1(data, at, at + 3);
      const type = data[at + 3]!;
      const page = bitmaps ? uint16(data, at + 4) : teletextPage(type & 7, data[at + 4]!);
      // Teletext type 2 is subtitles. Type 5, and subtitling types from 0x20 on, are those for the hard of hearing.
      const hearingImpaired = bitmaps ? type >> 4 === 2 : type >> 3 === 5;
      const entry = { page, language, subtitles: bitmaps || hearingImpaired || type >> 3 === 2, hearingImpaired };
      if (page >= 0) stream.pages.push(bitmaps ? { ...entry, ancillaryPage: uint16(data, at + 6) } : entry);
    }
  }
  return stream;
}
