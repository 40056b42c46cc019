import type { ElementaryStream } from "../../core/track.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { accessPids } from "./linked-pids.ts";
import { PesReader } from "./pes-reader.ts";
import { type PidHost, PidReader } from "./pid-reader.ts";
import type { ProgramState } from "./program-map.ts";

/** The reader of each PID, or null for one that is known and not wanted. */
export type Routes = Map<number, PidReader | null>;

/** What routing needs of the demuxer. */
export interface RouteHost extends PidHost {
  /** The only PIDs that are wanted. */
  readonly pids: Set<number> | undefined;
  readonly serviceInformation: boolean;
}

/**
 * Gives every PID of the current tables a reader, which is its `previous` one if it had one. A PID that programs share
 * belongs to the first. `servicePids` are those of service information, besides the ones that the PAT and PMTs name.
 */
export function route(host: RouteHost, previous: Routes, servicePids: Set<number>): Routes {
  const { map, pids, serviceInformation } = host;
  const routes: Routes = new Map();
  const owners = new Map<number, [ElementaryStream, ProgramState]>();
  const listed = new Set<number>();
  const readerOf = (pid: number) => {
    const reader = routes.get(pid) ?? (previous.get(pid) ?? new PidReader(pid, host)).unassign();
    routes.set(pid, reader);
    return reader;
  };
  const linked = [...servicePids, map.networkPid ?? NULL_PID];
  readerOf(0).tables = true;
  for (const state of map.programs.values()) {
    const { program } = state;
    readerOf(state.pmtPid).tables = true;
    if (!program) continue;
    readerOf(program.pcrPid).timed.push(state);
    if (serviceInformation || pids)
      linked.push(...[program, ...program.streams].flatMap(({ descriptors }) => accessPids(descriptors)));
    for (const stream of program.streams) {
      const { pid } = stream;
      listed.add(pid);
      if (!(pids?.has(pid) ?? true)) routes.set(pid, routes.get(pid) ?? null);
      else if (!owners.has(pid)) owners.set(pid, [stream, state]);
    }
  }
  for (const pid of linked) if (serviceInformation || pids?.has(pid)) readerOf(pid).serviceInformation = true;

  for (const [pid, reader] of previous) {
    const stream = owners.get(pid)?.[0];
    if (reader?.pes && (reader.pes.stream.id !== stream?.id || reader.pes.stream.codec !== stream.codec)) reader.end();
  }
  for (const [pid, [stream, state]] of owners) {
    const reader = readerOf(pid);
    // Its held packets are about to be read again.
    if (reader.unlisted) reader.continuity.counter = -1;
    reader.pes ??= new PesReader(host, stream, state);
    reader.pes.stream = stream;
    reader.pes.program = state;
  }
  for (const [pid, reader] of routes)
    if (reader) reader.unlisted = !(listed.has(pid) || reader.tables || reader.serviceInformation);
  return routes.set(NULL_PID, null);
}
