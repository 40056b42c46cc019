import { mp4File } from "../../mp4/file.ts";
import { fmp4Mux } from "../../mp4/mux.ts";
import { faststartFile } from "../../mp4/plain.ts";
import { UsageError } from "../errors.ts";
import { audioOf, type Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import { HiddenFile } from "./file.ts";
import { openOutput, writeAll } from "./output.ts";
import type { Save } from "./save.ts";

/** A file gets its duration and an index. Anything else is written as it comes. */
export async function openMp4Output(
  operand: string,
  expectedBytes: number,
  options: Options,
  terminal: Terminal,
): Promise<Save> {
  const output = await openOutput(operand);
  if (options.faststart && !(output instanceof HiddenFile)) {
    throw new UsageError("--faststart needs a file, since the index is known only at the end");
  }
  const muxing = { audio: audioOf(options), onDiagnostic: terminal.onDiagnostic };
  return async (events) => {
    if (output instanceof HiddenFile) {
      const file = options.faststart ? faststartFile(muxing) : mp4File({ ...muxing, expectedBytes });
      await writeAll(events.pipeThrough(file.stage), output, terminal, file.recycle);
      const header = file.header();
      output.replaceStart(file.room(), header);
    } else await writeAll(events.pipeThrough(fmp4Mux(muxing)), output, terminal);
    await output.commit();
  };
}
