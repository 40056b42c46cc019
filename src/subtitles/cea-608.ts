import { type CaptionScreen, Cta608Parser } from "@svta/cml-608";
import { latin1 } from "../bytes/bytes.ts";
import type { CueText } from "../core/cue-events.ts";
import type { Descriptor } from "../core/track.ts";
import { findDescriptor } from "../syntax/descriptor-loop.ts";
import { Decoder } from "./decoder.ts";
import { gridText, type Screen } from "./screen.ts";

const COLUMNS = 32;
const CAPTION_SERVICE_DESCRIPTOR = 0x86;

/** The first byte of the miscellaneous control codes. The second field may add 1. */
const MISCELLANEOUS = 0x14;
/** In the first byte of a control code: it is for the field's second channel. */
const SECOND_CHANNEL = 8;
const RESUME_LOADING = 0x20;
const CARRIAGE_RETURN = 0x2d;
const END_OF_CAPTION = 0x2f;
/** Pop-on, roll-up of two to four rows, paint-on, and the showing of a pop-on caption. */
const CAPTION_MODES = [RESUME_LOADING, 0x25, 0x26, 0x27, 0x29, END_OF_CAPTION];
const TEXT_MODES = [0x2a, 0x2b];
/** These act on a channel's captions even while it carries the text service. */
const ERASURES = [0x2c, 0x2e];

/** One of CC1 to CC4. Each has a parser of its own, since the library lets text and XDS leak into captions. */
class Channel {
  readonly #screen: Screen;
  readonly #parser: Cta608Parser;
  #displayed: CaptionScreen | undefined;
  #textMode = false;

  constructor(screen: Screen) {
    this.#screen = screen;
    const newCue = (_start: number, _end: number, displayed: CaptionScreen) => {
      this.#displayed = displayed;
    };
    this.#parser = new Cta608Parser(1, { newCue }, null);
    // The library has no option that keeps its complaints off the console.
    Object.assign(Reflect.get(this.#parser, "logger") ?? {}, { verboseLevel: -1 });
    // A stream that is joined in the middle of a pop-on caption must not show it letter by letter.
    this.#parser.addData(0, [MISCELLANEOUS, RESUME_LOADING]);
  }

  /** Gives false if the library failed on the pair, as it does when a row runs far past its end. */
  push(first: number, second: number, pts: number): boolean {
    const command = (first & ~1) === MISCELLANEOUS ? second : 0;
    if (CAPTION_MODES.includes(command)) this.#textMode = false;
    else if (TEXT_MODES.includes(command)) this.#textMode = true;
    if (this.#textMode && !ERASURES.includes(command)) return true;
    try {
      this.#parser.addData(0, [first, second]);
    } catch {
      return false;
    }
    const before = this.#screen.content as CueText | undefined;
    const after = this.#read();
    // Roll-up and paint-on captions grow by two letters at a time, and an accented letter replaces the last one.
    const grows = before && after?.text.startsWith(before.text.slice(0, -1));
    if (after && grows && command !== CARRIAGE_RETURN && command !== END_OF_CAPTION) this.#screen.amend(after);
    else this.#screen.show(pts, after);
    return true;
  }

  /** The library tells of a cue only when it ends, but splitting it gives what is displayed now. */
  #read(): CueText | undefined {
    this.#displayed = undefined;
    this.#parser.cueSplitAtTime(0);
    const rows = (this.#displayed as CaptionScreen | undefined)?.rows ?? [];
    return gridText(
      rows.map((row) => row.getTextString()),
      COLUMNS,
    );
  }
}

/** The language that ATSC's caption service descriptor gives for the first channel of a field. */
function declaredLanguage(descriptors: readonly Descriptor[], field: number): string | undefined {
  const data = findDescriptor(descriptors, CAPTION_SERVICE_DESCRIPTOR) ?? new Uint8Array();
  for (let at = 1; at + 6 <= data.length; at += 6) {
    const digital = data[at + 3]! > 0x7f;
    if (!digital && (data[at + 3]! & 1) === field) return latin1(data, at, at + 3);
  }
  return undefined;
}

/** Decodes the CEA-608 pairs among a picture's caption triplets. */
export class Cea608Decoder extends Decoder {
  readonly #channels: (Channel | undefined)[] = [];
  /** For each field, the channel that its letters belong to. None during extended data services (XDS). */
  readonly #current: (number | undefined)[] = [0, undefined];

  push(triplets: Uint8Array, pts: number): void {
    for (let at = 0; at + 3 <= triplets.length; at += 3) {
      const field = triplets[at]! & 3;
      const first = triplets[at + 1]! & 0x7f;
      // No second byte below a space has a meaning, and the library would show it as a letter.
      const second = triplets[at + 2]! & 0x60 ? triplets[at + 2]! & 0x7f : 0;
      const control = first >> 4 === 1;
      if (!(triplets[at]! & 4) || field > 1 || !first || (control && !second)) continue;
      if (control) this.#current[field] = field * 2 + (first & SECOND_CHANNEL ? 1 : 0);
      else if (field && first < 0x10) this.#current[field] = undefined;
      const channel = this.#channelAt(this.#current[field]);
      if (channel?.push(control ? first & ~SECOND_CHANNEL : first, second, pts) === false) {
        this.reportDamage("left out caption codes that cannot be decoded");
      }
    }
  }

  #channelAt(index: number | undefined): Channel | undefined {
    if (index === undefined) return;
    const channel = `CC${index + 1}`;
    if ((this.host.channel ?? channel) !== channel) return;
    if (!this.#channels[index]) {
      const language = index & 1 ? undefined : declaredLanguage(this.track.descriptors, index >> 1);
      this.#channels[index] = new Channel(this.openScreen({ format: "cea-608", channel }, language)!);
    }
    return this.#channels[index];
  }
}
