import { equal } from "../bytes/bytes.ts";
import type { CueBitmap, CueEvent, CueStartEvent, CueText } from "../core/cue-events.ts";

export type CueContent = CueText | CueBitmap;
export type CueOrigin = Pick<CueEvent, "pid" | "programNumber" | "format" | "channel" | "page" | "language">;

/** Where the cues of all screens go. */
export interface CueOutput {
  nextId(): number;
  emit(event: CueStartEvent | CueEvent): void;
}

/** What one caption channel or subtitle page shows. Makes cues of its changes. */
export class Screen {
  readonly #output: CueOutput;
  readonly #origin: CueOrigin;
  #shown: { id: number; pts: number; content: CueContent; expiry: number } | undefined;

  constructor(output: CueOutput, origin: CueOrigin) {
    this.#output = output;
    this.#origin = origin;
  }

  get content(): CueContent | undefined {
    return this.#shown?.content;
  }

  /** Shows `content`, or nothing, from `pts` until `expiry` at the latest. A repeat only puts off the expiry. */
  show(pts: number, content: CueContent | undefined, expiry = Infinity): void {
    this.expire(pts);
    const shown = this.#shown;
    if (shown && content && (shown.pts === pts || sameContent(shown.content, content))) {
      shown.expiry = expiry;
      this.amend(content);
      return;
    }
    this.clear(pts);
    if (!content) return;
    this.#shown = { id: this.#output.nextId(), pts, content, expiry };
    this.#announce();
  }

  /** Changes the content of the cue that is shown, without ending it. */
  amend(content: CueContent): void {
    if (!this.#shown || sameContent(this.#shown.content, content)) return;
    this.#shown.content = content;
    this.#announce();
  }

  expire(now: number): void {
    if (this.#shown && this.#shown.expiry < now) this.clear(now);
  }

  clear(end: number): void {
    if (!this.#shown) return;
    const { id, pts, content, expiry } = this.#shown;
    this.#shown = undefined;
    const duration = Math.max(0, Math.min(end, expiry) - pts);
    this.#output.emit({ type: "cue", id, ...this.#origin, pts, duration, ...content });
  }

  #announce(): void {
    const { id, pts, content } = this.#shown!;
    // Each event has pixels of its own, as a user may transfer them to a worker.
    const own = content.kind === "bitmap" ? { ...content, data: content.data.slice() } : content;
    this.#output.emit({ type: "cue-start", id, ...this.#origin, pts, ...own });
  }
}

function sameContent(a: CueContent, b: CueContent): boolean {
  if (a.kind === "text" && b.kind === "text")
    return a.text === b.text && a.line === b.line && a.position === b.position;
  if (a.kind === "text" || b.kind === "text") return false;
  const samePlace = a.x === b.x && a.y === b.y && a.width === b.width && a.displayWidth === b.displayWidth;
  return samePlace && equal(new Uint8Array(a.data.buffer), new Uint8Array(b.data.buffer));
}

/** The grids of captions and of teletext leave this many percent of the picture free on each side. */
const MARGIN = 10;

/** The text on a grid of characters, if there is any. */
export function gridText(rows: readonly string[], columns: number): CueText | undefined {
  const used = rows.filter((row) => row.trim());
  if (!used.length) return;
  const left = Math.min(...used.map((row) => row.search(/\S/)));
  const right = Math.max(...used.map((row) => row.trimEnd().length));
  const percent = (fraction: number) => Math.round(MARGIN + Math.min(1, fraction) * (100 - 2 * MARGIN));
  return {
    kind: "text",
    // A change of colour takes up a cell, which would double the space between two words.
    text: used.map((row) => row.trim().replace(/ +/g, " ")).join("\n"),
    line: percent(rows.indexOf(used[0]!) / rows.length),
    position: percent((left + right) / 2 / columns),
  };
}
