import { MpegError } from "../../core/errors.ts";
import type { MpegEvent } from "../../core/events.ts";
import type { Selection } from "../../probe/container.ts";
import { openTs, type TsSource } from "../../seek/index.ts";
import { pastTheEnd, trim } from "../../transform/trim.ts";
import type { Options } from "../options.ts";
import type { Terminal } from "../terminal.ts";
import { demux, type Input } from "./input.ts";
import { networkOptions } from "./network.ts";
import { withProgress } from "./origin.ts";

/** Seeks in a transport stream that is a file, or is on a server that takes ranges. */
export async function seekInFile(
  input: Input,
  source: TsSource,
  { start, end }: { start: number; end: number },
  selection: Selection,
  options: Options,
  terminal: Terminal,
): Promise<ReadableStream<MpegEvent> | undefined> {
  const { program, codecs } = selection;
  const file = await openTs(source, { ...networkOptions(options, terminal), program, codecs }).catch((error) => {
    if (!(error instanceof MpegError)) throw error;
  });
  if (!file) return;
  if (start >= file.duration) throw pastTheEnd(file.duration);
  await input.bytes().cancel();
  if (!input.live) terminal.expect((-input.size * start) / file.duration);
  const bytes = withProgress(file.streamFrom(start), terminal, (chunk) => chunk.length);
  return demux(bytes, "ts", selection).pipeThrough(trim({ start, end, file }));
}
