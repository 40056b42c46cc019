import { MpegError } from "../../core/errors.ts";
import type { MpegEvent } from "../../core/events.ts";
import { UsageError } from "../errors.ts";
import { eventsOf } from "../input/events.ts";
import { openInput } from "../input/input.ts";
import { openOutput, writeAll } from "../output/output.ts";
import type { Terminal } from "../terminal.ts";
import { pidText } from "../text.ts";
import type { Run } from "./table.ts";

async function* payloads(
  events: AsyncIterable<MpegEvent>,
  pid: number,
  terminal: Terminal,
): AsyncGenerator<Uint8Array> {
  for await (const event of events) {
    if (event.type === "track" && event.track.codec === "opus") {
      terminal.warn("Opus has no raw form that players read: to play it, use remux --pids and an .mp4 file");
    }
    if (event.type === "frame" || (event.type === "section" && event.pid === pid)) yield event.data;
  }
}

export const run: Run = async ([from, to], { pid }, terminal) => {
  if (pid === undefined) throw new UsageError("extract needs --pid N: probe lists the PIDs");
  const input = await openInput(from!, terminal);
  const output = await openOutput(to!, [input]);
  const events = eventsOf(input, { pids: [pid], mergeLayers: false, onDiagnostic: terminal.onDiagnostic });
  const size = await writeAll(payloads(events, pid, terminal), output, terminal).catch((error) => {
    if (error?.code === "no-media") return 0;
    throw error;
  });
  if (!size) throw new MpegError("no-media", `${pidText(pid)} carries no frames or sections: probe lists the PIDs`);
  await output.commit();
};
