import { MpegError } from "../../core/errors.ts";
import type { MpegEvent } from "../../core/events.ts";
import { openTs, type TsFile } from "../../seek/index.ts";
import { eventStage } from "../../stream/stage.ts";
import { pastTheEnd, trim } from "../../transform/trim.ts";
import { UsageError } from "../errors.ts";
import { eventsOf } from "../input/events.ts";
import { type Input, openInput, streamOf } from "../input/input.ts";
import type { Options } from "../options.ts";
import { formatOf, save } from "../output/formats.ts";
import { openOutput } from "../output/output.ts";
import type { Terminal } from "../terminal.ts";
import { pidText } from "../text.ts";
import type { Run } from "./table.ts";

/** The input as a file that can seek. Without one, it is read from its start. */
async function openForSeeking(
  input: Input,
  { start, program }: Options,
  terminal: Terminal,
): Promise<TsFile | undefined> {
  if (!start || input.container !== "ts" || !input.source) return;
  try {
    return await openTs(input.source, { program, onDiagnostic: terminal.onDiagnostic });
  } catch (error) {
    if (error instanceof MpegError) return;
    throw error;
  }
}

/** Warns at the end of the wanted PIDs that never came. */
function missingPidWarner(pids: number[], terminal: Terminal): TransformStream<MpegEvent, MpegEvent> {
  const missing = new Set(pids);
  return eventStage((emit) => ({
    push(event) {
      if (event.type !== "program") missing.delete("track" in event ? event.track.pid : event.pid);
      emit(event);
    },
    flush() {
      for (const pid of missing) terminal.warn(`nothing found on ${pidText(pid)}`);
    },
  }));
}

export const run: Run = async ([from, to], options, terminal) => {
  const { program, pids, start = 0, end = Infinity } = options;
  const format = formatOf(to!, options);
  if (end <= start) throw new UsageError(`--end must be later than ${start} s`);
  const input = await openInput(from!, terminal);
  const output = await openOutput(to!, [input]);
  const file = await openForSeeking(input, options, terminal);
  if (file) {
    if (start >= file.duration) throw pastTheEnd(file.duration);
    await input.bytes.cancel();
    const progress = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, controller) {
        terminal.advance(chunk.length);
        controller.enqueue(chunk);
      },
    });
    if (input.size < Infinity) terminal.expect((-input.size * start) / file.duration);
    input.bytes = file.streamFrom(start).pipeThrough(progress);
  }
  let events = eventsOf(input, {
    program,
    pids,
    serviceInformation: format === "ts" && !pids,
    mergeLayers: format !== "ts",
    onDiagnostic: terminal.onDiagnostic,
  });
  if (start || end < Infinity) events = streamOf(trim(events, start, end, file));
  if (pids) events = events.pipeThrough(missingPidWarner(pids, terminal));
  await save(events, output, format, options, terminal);
};
