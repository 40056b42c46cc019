import type { MpegEvent } from "../../core/events.ts";
import { openInput } from "../input/input.ts";
import { selectionOf } from "../input/selection.ts";
import { print } from "../output/stream.ts";
import { json } from "../text.ts";
import type { Run } from "./table.ts";

/** A frame has the size of its data, and only what names its track. */
function abridged(event: MpegEvent): unknown {
  if (event.type !== "frame") return event;
  const { data, track, ...fields } = event;
  const { id, pid, programNumber, kind, codec } = track;
  return { ...fields, size: data.length, track: { id, pid, programNumber, kind, codec } };
}

export const run: Run = async ([path], options, terminal) => {
  const input = await openInput(path!, options, terminal);
  for await (const event of input.events(selectionOf(options, terminal))) {
    if (event.type !== "program") terminal.releaseWarnings();
    terminal.clearProgress();
    await print(json(abridged(event)));
  }
};
