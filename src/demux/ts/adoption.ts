import { PRIVATE_DATA } from "../../codecs/carried-track.ts";
import { audioStreamType, videoStreamType } from "../../codecs/sniff.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import type { ProgramMap, ProgramState } from "./program-map.ts";
import type { UnlistedPid } from "./unlisted-pids.ts";

/** What an adoption needs of the demuxer. */
export interface AdoptionHost {
  readonly map: ProgramMap;
  readonly reporter: Reporter;
  /** The only PIDs that are wanted. */
  readonly pids: Set<number> | undefined;
  /** The offset of a listed PID's last payload. */
  lastHeard(pid: number): number;
}

type Stream = Omit<ElementaryStream, "id">;

/** Streams whose timestamps are further apart than this are on different clocks. */
const SAME_CLOCK = 10 * SECOND;
const KINDS = ["video", "audio", "data"];

/** One round of giving unlisted PIDs to programs. Each program that gains some is declared once, at the end. */
export class Adoption {
  readonly #host: AdoptionHost;
  /** The wait for tables is over. Until then, only a program that lists no track of a kind adopts one. */
  readonly #overdue: boolean;
  /** By program: the streams whose ids are to go on, and the PTS of the first stream that it gained. */
  readonly #changed = new Map<ProgramState, { previous: ElementaryStream[]; time: number | undefined }>();

  constructor(host: AdoptionHost, overdue: boolean) {
    this.#host = host;
    this.#overdue = overdue;
  }

  /** What each PID holds by its bytes. Video comes first, as programs are formed around it. */
  identify(pids: UnlistedPid[]): [UnlistedPid, Stream][] {
    const { map } = this.#host;
    const found = pids.map((seen): [UnlistedPid, Stream] => {
      const sniff = seen.streamId >> 4 === 0xe ? videoStreamType : audioStreamType;
      const streamType = sniff(seen.sample.view(), this.#overdue, map.rows) ?? PRIVATE_DATA;
      return [seen, map.identify({ pid: seen.pid, streamType, descriptors: [] })];
    });
    return found.sort(([, a], [, b]) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || a.pid - b.pid);
  }

  /** Gives false if no program takes the stream. */
  adopt(seen: UnlistedPid, { pid, streamType, kind }: Stream): boolean {
    const { map, reporter, pids } = this.#host;
    const states = [...map.programs.values()];
    const awaited = states.find(({ pmt }) => !pmt);
    let state = this.#nearest(seen, states);
    const sameClock = !!state && this.#sameClock(seen, state);
    const rivals = state ? entriesOf(state).filter((entry) => map.identify(entry).kind === kind) : [];

    if (state?.section) {
      // The program has a PMT. With a PCR of its own, the PID is more likely that of a program that still lacks one.
      const silent = this.#overdue && rivals.every((rival) => this.#host.lastHeard(rival.pid) < seen.offset);
      const fits = sameClock && (silent || !rivals.length) && !(awaited && seen.hasPcr);
      if (kind !== "data" && (pids || (fits && seen.pesPackets > 1))) {
        reporter.report("unlisted-pid", `no table lists this ${kind}, so program ${state.number} takes it`, pid);
        this.#join(state, seen, streamType, fits ? rivals[0] : undefined);
        return true;
      }
      state = undefined;
    } else if (kind === "video" ? rivals.length || !sameClock : !sameClock && (seen.hasPcr || states.length > 1))
      state = undefined;

    if (!state && this.#overdue && kind !== "data" && (awaited || !states.some(({ section }) => section))) {
      // It starts a program: one whose PMT has not come, or else one with the next free number.
      state = awaited ?? map.add(Math.max(0, ...map.programs.keys()) + 1, NULL_PID);
      if (state) state.pmt = { pcrPid: seen.hasPcr ? pid : NULL_PID, descriptors: [], streams: [] };
    }
    if (!state) return false;
    const table = map.listed ? "PMT" : "PAT";
    reporter.report(map.listed ? "no-pmt" : "no-pat", `no ${table} found, so streams are identified by their bytes`);
    this.#join(state, seen, streamType);
    return true;
  }

  declare(): void {
    for (const [state, { previous }] of this.#changed) this.#host.map.declare(state, previous);
  }

  /** The program on the same clock whose PIDs are closest, as multiplexers number each program's PIDs in a row. */
  #nearest(seen: UnlistedPid, states: ProgramState[]): ProgramState | undefined {
    const distance = (state: ProgramState) =>
      Math.min(NULL_PID, ...entriesOf(state).map(({ pid }) => Math.abs(pid - seen.pid))) -
      +this.#sameClock(seen, state) * NULL_PID;
    return states.filter(({ pmt }) => pmt).sort((a, b) => distance(a) - distance(b))[0];
  }

  #sameClock({ pts }: UnlistedPid, state: ProgramState): boolean {
    const now = state.clock.now ?? this.#changed.get(state)?.time;
    return !(Math.abs(unwrap(pts! - now!, 0)) > SAME_CLOCK);
  }

  /** The PID takes the place, the id and the language of a `silent` stream, which stays listed in case it starts. */
  #join(state: ProgramState, { pid, pts }: UnlistedPid, streamType: number, silent?: ProgramState["adopted"][0]): void {
    const change = this.#changed.get(state) ?? { previous: state.program?.streams ?? [], time: pts };
    this.#changed.set(state, change);
    state.adopted.push({ pid, streamType, descriptors: silent?.descriptors ?? [] });
    if (!silent) return;
    change.previous = change.previous.map((stream) => (stream.pid === silent.pid ? { ...stream, pid } : stream));
    state.pmt!.streams = state.pmt!.streams.filter((entry) => entry !== silent);
    state.adopted.push(silent);
  }
}

const entriesOf = ({ pmt, adopted }: ProgramState) => [...pmt!.streams, ...adopted];
