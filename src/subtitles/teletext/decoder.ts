import { describeTextStream, teletextPage } from "../../syntax/text-streams.ts";
import { SECOND } from "../../time/ticks.ts";
import { Decoder } from "../decoder.ts";
import type { Screen } from "../screen.ts";
import { hamming8, hamming24, reverseBits } from "./codes.ts";
import { Page } from "./page.ts";

/** A page that is followed. */
interface Followed {
  page: Page;
  screen: Screen;
  magazine: number;
  language: string | undefined;
  /** The time of its last packet, while that has yet to be shown. */
  changed: number | undefined;
}

// Data units of EN 300 472: a line number, a framing code, two bytes of address and forty of data.
const TELETEXT_UNIT = 2;
const SUBTITLE_UNIT = 3;
const UNIT_SIZE = 44;

const LAST_ROW = 23;
const ENHANCEMENTS = 26;
const PAGE_SETTINGS = 28;
const MAGAZINE_SETTINGS = 29;

/** A page ends at the next header. Where none is sent, it is whole once it has had no packet for this long. */
const PAUSE = SECOND / 5;

/** Decodes the subtitle pages of a teletext stream (EN 300 706). */
export class TeletextDecoder extends Decoder {
  readonly #declared = describeTextStream(this.track.descriptors)?.pages ?? [];
  readonly #pages = new Map<number, Followed>();
  /** By magazine: the page that its packets belong to, if that is followed. */
  readonly #receiving = new Map<number, Followed>();
  /** By magazine: the region that its packet 29 names. */
  readonly #regions: (number | undefined)[] = [];

  push(data: Uint8Array, pts: number): void {
    for (const followed of this.#receiving.values()) if (pts - (followed.changed ?? pts) > PAUSE) this.#show(followed);
    let whole = true;
    // The first byte is the data identifier.
    for (let at = 1; at + 2 + UNIT_SIZE <= data.length; at += 2 + data[at + 1]!) {
      if ((data[at] !== TELETEXT_UNIT && data[at] !== SUBTITLE_UNIT) || data[at + 1] !== UNIT_SIZE) continue;
      whole = this.#readPacket(data, at + 4, pts) && whole;
    }
    if (whole) this.host.reporter.recovered(this.track.pid);
    else this.reportDamage("teletext has errors that cannot be corrected");
  }

  override settle(): void {
    for (const followed of this.#receiving.values()) this.#show(followed);
  }

  /** Gives false if part of a followed page may have been lost. */
  #readPacket(data: Uint8Array, at: number, pts: number): boolean {
    const address = hamming8(reverseBits(data[at]!)) | (hamming8(reverseBits(data[at + 1]!)) << 4);
    if (address < 0) return !this.#receiving.size;
    const [magazine, number] = [address & 7, address >> 3];
    const followed = this.#receiving.get(magazine);
    if (number && number !== MAGAZINE_SETTINGS && !followed) return true;
    const bytes = data.subarray(at + 2, at + 42).map(reverseBits);
    if (!number) return this.#readHeader(magazine, bytes, pts);
    const designation = hamming8(bytes[0]!);
    if (number === MAGAZINE_SETTINGS) this.#regions[magazine] = regionOf(designation, bytes) ?? this.#regions[magazine];
    if (!followed) return true;
    const { page } = followed;
    if (number === PAGE_SETTINGS) page.region = regionOf(designation, bytes) ?? page.region;
    if (number > LAST_ROW && number !== ENHANCEMENTS) return true;
    followed.changed = pts;
    if (number === ENHANCEMENTS) return designation >= 0 && page.setEnhancements(designation, bytes);
    return page.setRow(number, bytes);
  }

  /** EN 300 706 9.3.1: the page's digits, its subcode with control bits C4 to C6, then C7 to C14. */
  #readHeader(magazine: number, bytes: Uint8Array, pts: number): boolean {
    const [units, tens, erase, subtitle, control] = [0, 1, 3, 5, 7].map((at) => hamming8(bytes[at]!)) as Fields;
    const damaged = (units | tens | erase | subtitle | control) < 0;
    const serial = !damaged && control & 1;
    for (const [each, followed] of this.#receiving) {
      if (!serial && each !== magazine) continue;
      this.#show(followed);
      this.#receiving.delete(each);
    }
    if (damaged) return !this.#pages.size;
    const followed = this.#follow(teletextPage(magazine, (tens << 4) | units), magazine, subtitle > 7);
    if (!followed) return true;
    if (erase > 7) followed.page.erase();
    // C12, which comes first, is the option's highest bit.
    followed.page.option = reverseBits(control >> 1) >> 5;
    followed.changed = pts;
    this.#receiving.set(magazine, followed);
    return true;
  }

  /** The page, if it is the one asked for, or else one that the program's table or its own header calls subtitles. */
  #follow(number: number, magazine: number, flagged: boolean): Followed | undefined {
    const known = this.#pages.get(number);
    if (known || Number.isNaN(number)) return known;
    const entries = this.#declared.filter(({ page }) => page === number);
    const declared = entries.find(({ subtitles }) => subtitles);
    if (this.host.page === undefined ? !declared && !flagged : this.host.page !== number) return;
    const language = (declared ?? entries[0])?.language;
    const screen = this.openScreen({ format: "teletext", page: number }, language);
    if (!screen) return;
    const followed = {
      page: new Page(),
      screen,
      magazine,
      language: language ?? this.track.language,
      changed: undefined,
    };
    this.#pages.set(number, followed);
    return followed;
  }

  #show(followed: Followed): void {
    const { page, screen, magazine, language, changed } = followed;
    followed.changed = undefined;
    if (changed !== undefined) screen.show(changed, page.text(this.#regions[magazine], language));
  }
}

type Fields = [number, number, number, number, number];

/** The region of character sets that a packet 28 or 29 names, if it is of a kind that names one. */
function regionOf(designation: number, bytes: Uint8Array): number | undefined {
  const triplet = designation === 0 || designation === 4 ? hamming24(bytes, 1) : -1;
  return triplet < 0 || triplet & 15 ? undefined : (triplet >> 10) & 15;
}
