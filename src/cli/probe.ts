import { Surveyor } from "../probe/survey.ts";
import type { Command } from "./arguments.ts";
import { eventsOf } from "./events.ts";
import { openInput } from "./input.ts";
import { print } from "./output.ts";
import { surveyLines } from "./probe-text.ts";
import { json, lines } from "./text.ts";

export const probe: Command = {
  name: "probe",
  operands: ["IN"],
  options: ["json", "program", "pids"],
  summary: "programs, tracks, descriptors, duration, bit rates, timelines and diagnostics",

  async run([path], options, terminal) {
    const { program, pids } = options;
    const input = await openInput(path!, terminal);
    const surveyor = new Surveyor();
    const events = eventsOf(input, { program, pids, mergeLayers: false, onDiagnostic: surveyor.onDiagnostic });
    for await (const event of events) surveyor.push(event);
    const survey = surveyor.finish(input.container, terminal.bytesRead);
    terminal.clearProgress();
    await print(options.json ? json(survey, 2) : lines(surveyLines(survey)));
  },
};
