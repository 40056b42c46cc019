import { Cta608Parser } from "@svta/cml-608";
import { getId3Frames } from "@svta/cml-id3";

/** The frames of an `id3` event, as one line of text. */
export function id3Text({ data }) {
  const value = (content) => (typeof content === "string" ? content : `${content.byteLength} bytes`);
  return getId3Frames(data)
    .map((frame) => `${[frame.key, frame.info].filter(Boolean).join(" ")}: ${value(frame.data)}`)
    .join(", ");
}

/** Gives a function that takes one track's `caption` events, and returns the text of CC1 whenever that changes. */
export function captionDecoder() {
  let shown = "";
  let screen;
  const parser = new Cta608Parser(1, { newCue: (_start, _end, cue) => (screen = cue) }, null);

  return ({ pts, data }) => {
    const pairs = [];
    for (let at = 0; at < data.length; at += 3) {
      // Valid, and of CEA-608's first field.
      if ((data[at] & 7) === 4) pairs.push(data[at + 1], data[at + 2]);
    }
    parser.addData(pts / 90_000, pairs);
    // The parser tells of a cue only at its end. Splitting it gives what is on the screen now.
    screen = undefined;
    parser.cueSplitAtTime(pts / 90_000);
    const text = screen?.getDisplayText() ?? "";
    if (text === shown) return;
    shown = text;
    return text;
  };
}
