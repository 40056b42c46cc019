/** Where a cue comes from, and when it appears. */
interface CueSource {
  /** Counts up within one stage. A `cue-start` event and its `cue` event have the same. */
  id: number;
  pid: number;
  programNumber: number;
  format: "cea-608" | "teletext" | "dvb-subtitles";
  /** CEA-608: `CC1` to `CC4`. */
  channel?: string;
  /** Teletext: the page as a viewer types it, such as 888. DVB subtitles: the composition page id. */
  page?: number;
  /** An ISO 639-2 code, such as `fra`, if the program's table gives one. */
  language?: string;
  /** In 90 kHz ticks, on the clock of the program's frames. */
  pts: number;
}

/** What one caption channel or teletext page shows. */
export interface CueText {
  kind: "text";
  /** Plain text, with `\n` between rows. It is not escaped: `<` and `&` stand for themselves. */
  text: string;
  /** The top of the first row, in percent of the picture's height. */
  line: number;
  /** The middle of the text, in percent of the picture's width. */
  position: number;
}

/** What one page of DVB subtitles shows: the smallest rectangle around its regions. */
export interface CueBitmap {
  kind: "bitmap";
  /** The rectangle's place on the display, in pixels. */
  x: number;
  y: number;
  width: number;
  height: number;
  /** The size of the display, which is to be stretched over the picture. */
  displayWidth: number;
  displayHeight: number;
  /** Rows of RGBA, not premultiplied, as `new ImageData(data, width, height)` takes them. */
  data: Uint8ClampedArray<ArrayBuffer>;
}

/** A subtitle has appeared, and its end is not yet known. A `cue` event with the same `id` follows when it is. */
export type CueStartEvent = { type: "cue-start" } & CueSource & (CueText | CueBitmap);

/** A subtitle that has ended. Its `duration` is in 90 kHz ticks, and never reaches across a jump of the clock. */
export type CueEvent = { type: "cue"; duration: number } & CueSource & (CueText | CueBitmap);
