import { MpegError } from "../../core/errors.ts";
import type { MpegEvent } from "../../core/events.ts";
import { esDemux, psDemux, type TsDemuxOptions, tsDemux } from "../../demux/index.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { UsageError } from "../errors.ts";
import { pidText } from "../text.ts";
import type { Input } from "./input.ts";

/** What to take from an input. */
export interface Selection extends Omit<TsDemuxOptions, "programs"> {
  program?: number;
}

/** Demuxes an input of any container. */
export function eventsOf({ container, bytes }: Input, selection: Selection): ReadableStream<MpegEvent> {
  const { program, pids, onDiagnostic } = selection;
  if (container === "ts") {
    const wrong = pids?.find((pid) => pid > NULL_PID);
    if (wrong !== undefined) throw new UsageError(`a transport stream has no ${pidText(wrong)}: the highest is 8191`);
    return bytes.pipeThrough(tsDemux({ ...selection, programs: program === undefined ? undefined : [program] }));
  }
  if ((program ?? 1) !== 1) throw new MpegError("no-media", `there is no program ${program}: this input has only 1`);
  if (container === "ps") return bytes.pipeThrough(psDemux({ pids, onDiagnostic }));
  if (pids) throw new UsageError("a raw stream has no PIDs");
  return bytes.pipeThrough(esDemux({ onDiagnostic }));
}
