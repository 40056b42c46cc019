import { Surveyor } from "../../probe/survey.ts";
import { eventsOf } from "../input/events.ts";
import { openInput } from "../input/input.ts";
import { print } from "../output/output.ts";
import { json, lines } from "../text.ts";
import { surveyLines } from "./probe-text.ts";
import type { Run } from "./table.ts";

export const run: Run = async ([path], options, terminal) => {
  const { program, pids } = options;
  const input = await openInput(path!, terminal);
  const surveyor = new Surveyor();
  const events = eventsOf(input, { program, pids, mergeLayers: false, onDiagnostic: surveyor.onDiagnostic });
  for await (const event of events) surveyor.push(event);
  const survey = surveyor.finish(input.container, terminal.bytesRead);
  terminal.clearProgress();
  await print(options.json ? json(survey, 2) : lines(surveyLines(survey)));
};
