import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { SECOND, unwrap } from "../../time/ticks.ts";
import { Adoption, type AdoptionHost } from "./adoption.ts";
import { notePacket, type UnlistedPid } from "./unlisted-pids.ts";

/** What the recovery needs of the demuxer. */
export interface RecoveryHost extends AdoptionHost {
  readonly serviceInformation: boolean;
  /** Routes packets by the tables as they now are, the held ones first. */
  applyTables(): void;
}

/** How long a stream runs before its table counts as missing: twice the interval that TR 101 290 allows. */
const TABLE_WAIT = SECOND;

/** Watches the PIDs that no table lists, and decides when to stop waiting for a table that is missing or damaged. */
export class TableRecovery {
  /** A stream is waiting for its table, so its packets must be kept. */
  waiting = false;
  readonly #host: RecoveryHost;
  readonly #probeLimit: number;
  /** Under `strict` a missing table is an error, so it gets all the time that `maxProbeBytes` allows. */
  readonly #patient: boolean;
  readonly #unlisted = new Map<number, UnlistedPid>();
  /** A PID that a table has dropped was dropped on purpose, and is not adopted. */
  readonly #everListed = new Set<number>();
  #lastOffset = -1;

  constructor(host: RecoveryHost, probeLimit: number, patient: boolean) {
    this.#host = host;
    this.#probeLimit = probeLimit;
    this.#patient = patient;
  }

  /** A table lists this PID. */
  listed(pid: number): void {
    this.#unlisted.delete(pid);
    this.#everListed.add(pid);
  }

  /** Takes a packet of an unlisted PID. Held packets come here again, and count once. */
  note(packet: Uint8Array, offset: number): void {
    if (offset <= this.#lastOffset) return;
    this.#lastOffset = offset;
    const seen = notePacket(this.#unlisted, packet, offset);
    if (seen.settled) return;
    const count = seen.pesPackets;
    const waited = !this.#patient && Math.abs(unwrap(seen.pts! - seen.firstPts!, 0)) > TABLE_WAIT;
    this.waiting ||= count > 0;
    if (waited || offset - seen.offset > this.#probeLimit) this.settle(seen);
    // A track that its program plainly lacks is adopted before later stages decide to go without it. That is tried
    // at its 2nd, 4th, 8th… PES packet, which keeps the time linear.
    else if (!this.#patient && packet[1]! & 0x40 && count > 1 && !(count & (count - 1))) {
      const states = [...this.#host.map.programs.values()];
      if (states.length && states.every(({ pmt }) => pmt)) this.#place([seen]);
    }
  }

  /** The wait for tables is over for the `due` PID, or else for all of them. */
  settle(due?: UnlistedPid): void {
    const host = this.#host;
    const { map } = host;
    const trustDamaged = () => {
      map.trustDamaged();
      host.applyTables();
    };
    trustDamaged();
    if (!map.listed || ![...map.programs.values()].some(({ section }) => section)) {
      for (const { pid, programNumber } of this.#unlisted.values()) {
        if (programNumber && map.add(programNumber, pid))
          host.reporter.report("no-pat", "no PAT found that lists this PMT", pid);
      }
    }
    // The first call reads the held PMTs, and the second accepts those that turned out damaged.
    trustDamaged();
    trustDamaged();
    // Streams that started later than the one that is due are placed with it, so that their program comes out whole.
    const ready = (seen: UnlistedPid) => !seen.settled && (seen === (due ?? seen) || seen.pesPackets > 1);
    this.#place([...this.#unlisted.values()].filter(ready), true);
  }

  /** Finds programs for these PIDs. If their tables are `overdue`, it gives up on those that find none. */
  #place(pending: UnlistedPid[], overdue = false): void {
    const host = this.#host;
    const { map } = host;
    const adoption = new Adoption(host, overdue);
    for (const [seen, stream] of adoption.identify(pending)) {
      const { pid, pesPackets } = seen;
      const media = stream.kind !== "data";
      const wanted = !map.partial && (host.pids?.has(pid) ?? true);
      const eligible = wanted && pesPackets && !this.#everListed.has(pid) && (media || overdue);
      if (!eligible || !adoption.adopt(seen, stream)) {
        if (!overdue) continue;
        // One packet alone may be another PID's, with a bit flipped.
        if (wanted && map.programs.size && (media ? pesPackets : +host.serviceInformation * seen.packets) > 1)
          host.reporter.report("unlisted-pid", `left out ${stream.kind} that no table lists`, pid);
      }
      seen.settled = true;
      seen.sample = new ByteBuffer();
    }
    adoption.declare();
    host.applyTables();
    this.waiting = [...this.#unlisted.values()].some(({ pesPackets, settled }) => pesPackets && !settled);
  }
}
