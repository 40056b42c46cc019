import type { CueText } from "../../core/cue-events.ts";
import { gridText } from "../screen.ts";
import {
  accentedCharacter,
  type CharacterSet,
  characterSet,
  primaryCharacter,
  supplementaryCharacter,
} from "./characters.ts";
import { hamming24, oddParity } from "./codes.ts";

const ROWS = 25;
const COLUMNS = 40;

// Spacing attributes (EN 300 706 12.2), each of which shows as a space.
const LAST_TEXT_COLOR = 0x07;
const END_BOX = 0x0a;
const START_BOX = 0x0b;
const DOUBLE_HEIGHT = 0x0d;
const FIRST_MOSAIC_COLOR = 0x10;
const LAST_MOSAIC_COLOR = 0x17;

// Modes of a packet 26 triplet (EN 300 706 12.3). An address from 40 on is a row, and one below is a column.
const SET_ROW = 0x04;
const TERMINATOR = 0x1f;
const SUPPLEMENTARY = 0x0f;
const FIRST_ACCENT = 0x10;

/** One teletext page as a receiver stores it, at presentation level 1.5. */
export class Page {
  /** The national option of its header. */
  option = 0;
  /** The region that its packet 28 names. */
  region: number | undefined;
  /** Seven-bit codes, by row. */
  #rows: (number[] | undefined)[] = [];
  /** The triplets of its packets 26, by designation code. */
  #enhancements: number[][] = [];

  erase(): void {
    this.#rows = [];
    this.#enhancements = [];
    this.region = undefined;
  }

  /** Gives false if a character is damaged. The one that was there stays, as pages are sent again and again. */
  setRow(row: number, bytes: Uint8Array): boolean {
    const codes = Array.from(bytes, oddParity);
    this.#rows[row] = codes.map((code, column) => (code < 0 ? (this.#rows[row]?.[column] ?? 0x20) : code));
    return !codes.includes(-1);
  }

  /** Takes a packet 26. Gives false if a triplet is damaged. */
  setEnhancements(designation: number, bytes: Uint8Array): boolean {
    const triplets = Array.from({ length: 13 }, (_, i) => hamming24(bytes, 1 + i * 3));
    this.#enhancements[designation] = triplets.filter((triplet) => triplet >= 0);
    return !triplets.includes(-1);
  }

  text(magazineRegion: number | undefined, language: string | undefined): CueText | undefined {
    const set = characterSet(this.option, this.region ?? magazineRegion, language);
    const replaced = this.#replacements(set);
    // Over a picture, only what is in a box is shown.
    const boxesOnly = this.#rows.some((codes) => codes?.includes(START_BOX));
    let covered = false;
    const rows = Array.from({ length: ROWS }, (_, row) => {
      const codes: number[] = (!covered && this.#rows[row]) || [];
      covered = codes.includes(DOUBLE_HEIGHT);
      let visible = !boxesOnly;
      let mosaics = false;
      const cells = codes.map((code, column) => {
        if (code === START_BOX || code === END_BOX) visible = !boxesOnly || code === START_BOX;
        if (code <= LAST_TEXT_COLOR) mosaics = false;
        if (code >= FIRST_MOSAIC_COLOR && code <= LAST_MOSAIC_COLOR) mosaics = true;
        // Capital letters show through in mosaic mode.
        const letter = mosaics ? code >> 5 === 2 : code >= 0x20;
        return visible ? (replaced.get(row * COLUMNS + column) ?? (letter ? primaryCharacter(set, code) : " ")) : " ";
      });
      return cells.join("");
    });
    return gridText(rows, COLUMNS);
  }

  /** The characters that packets 26 put in place of those in the rows, by cell. */
  #replacements(set: CharacterSet): Map<number, string> {
    const cells = new Map<number, string>();
    let row = 0;
    for (const triplet of this.#enhancements.flat()) {
      const [address, mode, code] = [triplet & 63, (triplet >> 6) & 31, triplet >> 11];
      const cell = row * COLUMNS + address;
      if (address >= COLUMNS && mode === TERMINATOR) break;
      if (address >= COLUMNS) row = mode === SET_ROW ? address - COLUMNS || 24 : row;
      else if (code < 0x20) continue;
      else if (mode === SUPPLEMENTARY) cells.set(cell, supplementaryCharacter(set, code));
      else if (mode >= FIRST_ACCENT) cells.set(cell, accentedCharacter(set, code, mode - FIRST_ACCENT));
    }
    return cells;
  }
}
