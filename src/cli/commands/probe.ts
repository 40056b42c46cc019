import { probe, probeEvents } from "../../probe/probe.ts";
import { checkPids, openInput } from "../input/input.ts";
import { selectionOf } from "../input/selection.ts";
import { print } from "../output/stream.ts";
import { json, lines } from "../text.ts";
import { surveyLines } from "./probe-text.ts";
import type { Run } from "./table.ts";

export const run: Run = async ([path], options, terminal) => {
  const input = await openInput(path!, options, terminal);
  const { program, pids, codecs } = selectionOf(options, terminal);
  const probing = { program, pids, codecs, end: options.end };
  checkPids(input.container, pids);
  const result = input.head
    ? await probe(input.bytes(), probing)
    : await probeEvents(
        input.container,
        (selection, surveyor) => {
          if (input.size < Infinity) surveyor.count(input.size);
          return input.events(selection);
        },
        probing,
      );
  terminal.clearProgress();
  await print(options.json ? json(result, 2) : lines(surveyLines(result)));
};
