import { LAST_SYSTEM_PID } from "../../buffers/transport.ts";
import { crc32 } from "../../bytes/crc.ts";
import { Reporter } from "../../core/diagnostics.ts";
import { MpegError } from "../../core/errors.ts";
import { numberOption } from "../../core/options.ts";
import type { Program } from "../../core/track.ts";
import { ProgramMap } from "../../demux/ts/program-map.ts";
import { hasCrc } from "../../syntax/section.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Findings, PidFindings, type Place, type VerifyOptions } from "../findings.ts";
import { exceeds, intervalFigures } from "../time-base.ts";
import type { MediaPid } from "./media-pid.ts";
import { PcrClock } from "./pcr-clock.ts";
import { ProgramCheck, type ProgramHost } from "./program-check.ts";
import { MAX_TABLE_INTERVAL, PAT, PMT } from "./system-check.ts";

/** The options of `tsVerify`. */
export interface TsVerifyOptions extends VerifyOptions {
  /** The longest time between PCRs, in seconds. H.222.0 alone allows 0.1. Default: 0.04, as in TR 101 290. */
  maxPcrInterval?: number;
  /** The longest time without a packet of a listed audio or video stream, in seconds. Default: 5. */
  maxPidInterval?: number;
  /** The most programs, and the most streams, that are followed. Default: 512. */
  maxStreams?: number;
}

/** Follows the tables, and keeps a check for each program that they list. */
export class Multiplex implements ProgramHost {
  readonly findings: Findings;
  readonly maxPidInterval: number;
  readonly media = new Map<number, MediaPid>();
  readonly pat = { reportedAt: -1 };
  readonly padding = { seen: false };
  /** By PID. */
  readonly clocks = new Map<number, PcrClock>();
  pmtPids = new Set<number>();
  /** The PIDs of the other streams that programs list. */
  dataPids = new Set<number>();
  /** Of the packet being read. */
  offset = 0;
  catSeen = false;
  readonly #map: ProgramMap;
  readonly #maxPcrInterval: number;
  readonly #programs = new Map<number, ProgramCheck>();
  /** The tables that the packet being read completes: the PAT, and the numbers of programs. */
  #patCompleted = false;
  readonly #pmtsCompleted = new Set<number>();
  /** When the PAT first listed each program whose PMT has not come, on the count of `duration`. */
  readonly #awaited = new Map<number, number>();
  #pastDuration = 0;
  #anyProgram = false;

  constructor(options: TsVerifyOptions, findings: Findings) {
    this.findings = findings;
    this.maxPidInterval = numberOption("maxPidInterval", options.maxPidInterval, 5, 0);
    this.#maxPcrInterval = numberOption("maxPcrInterval", options.maxPcrInterval, 0.04, 0);
    const reporter: Reporter = new Reporter({
      onDiagnostic: ({ code, message, pid }) => {
        reporter.recovered(pid);
        if (code === "bad-descriptor") findings.violation(code, pid, this.place(pid));
        else findings.limitMet("some programs or streams", message);
      },
    });
    const maxStreams = numberOption("maxStreams", options.maxStreams, 512);
    this.#map = new ProgramMap(reporter, undefined, maxStreams, (changed) => this.#follow(changed));
  }

  /** In seconds, of the clock that has run longest. */
  get duration(): number {
    let longest = 0;
    for (const { duration } of this.clocks.values()) longest = Math.max(longest, duration);
    return this.#pastDuration + longest;
  }

  /** The packet being read, on the clock of this PID's program or else of the first. */
  place(pid?: number): Place {
    const clock = this.media.get(pid!)?.clock ?? this.clocks.values().next().value;
    return { offset: this.offset, time: clock?.now };
  }

  readSection(pid: number, section: Uint8Array): void {
    const found = section[0]!;
    const isTable = pid ? found === 2 && this.pmtPids.has(pid) : found === 0;
    if (isTable ? !this.#map.push(pid, section, 0, section.length) : hasCrc(section) && crc32(section))
      this.findings.violation("crc-error", pid, this.place(), { tableId: found });
    else if (pid < 2 && found !== pid) this.findings.violation("table-id", pid, this.place(), { found, expected: pid });
    else if (pid === 0) this.#patCompleted = true;
    else if (pid === 1) this.catSeen = true;
    else if (isTable) this.#pmtsCompleted.add((section[3]! << 8) | section[4]!);
  }

  /** Gives a packet of a table PID, whose sections have been read, to the programs whose system data it is. */
  addSystemPacket(pid: number, position: number, length: number, payload: number): void {
    if (pid > LAST_SYSTEM_PID && !this.pmtPids.has(pid)) return;
    for (const { system, program } of this.#programs.values()) {
      const tables = (this.#patCompleted ? PAT : 0) | (this.#pmtsCompleted.has(program.number) ? PMT : 0);
      if (pid <= LAST_SYSTEM_PID || pid === program.pmtPid)
        system.arrivals.add(this.offset, position, length, tables, payload);
    }
    this.#patCompleted = false;
    this.#pmtsCompleted.clear();
  }

  keepLimit(): void {
    const systems = [...this.#programs.values()].map(({ system }) => system);
    this.findings.keepLimit([...this.media.values(), ...systems], this.offset);
  }

  /** Throws unless a program has been found. */
  requirePrograms(): void {
    if (this.#anyProgram) return;
    if (!this.#map.listed) throw new MpegError("no-pat", "no PAT found, so the stream's programs are unknown");
    throw new MpegError("no-pmt", "no PMT found, so there are no streams to verify");
  }

  finish(): void {
    const { findings } = this;
    for (const program of this.#programs.values()) program.finish(this.offset);
    for (const { accuracy } of this.clocks.values()) accuracy.finish();
    for (const [number, since] of this.#awaited) {
      const { pmtPid } = this.#map.programs.get(number)!;
      const absence = (this.duration - since) * SECOND;
      findings.notChecked("a program that the PAT lists", "its PMT never came", pmtPid);
      if (exceeds(absence, MAX_TABLE_INTERVAL))
        findings.violation("pmt-interval", pmtPid, this.place(), intervalFigures(absence, MAX_TABLE_INTERVAL));
    }
  }

  #follow(changed: Program[]): void {
    const states = this.#map.programs;
    for (const program of changed) {
      const { number, pmtPid, pcrPid } = program;
      let check = this.#programs.get(number);
      if (check && (!states.has(number) || check.program.pmtPid !== pmtPid || check.program.pcrPid !== pcrPid)) {
        check.finish(this.offset);
        this.#programs.delete(number);
        check = undefined;
      }
      if (!states.has(number)) continue;
      check ??= new ProgramCheck(this, program, this.#clockOf(pcrPid));
      this.#programs.set(number, check);
      check.declare(program, this.place());
      this.#anyProgram = true;
    }
    const { duration } = this;
    for (const [pid, clock] of this.clocks) {
      if (clock.users.size) continue;
      clock.accuracy.finish();
      this.clocks.delete(pid);
    }
    this.#pastDuration += duration - this.duration;
    for (const number of this.#awaited.keys())
      if (!states.has(number) || this.#programs.has(number)) this.#awaited.delete(number);
    for (const { number, program } of states.values())
      if (!program && !this.#awaited.has(number)) this.#awaited.set(number, duration);
    this.pmtPids = new Set([...states.values()].map(({ pmtPid }) => pmtPid));
    const streams = [...this.#programs.values()].flatMap(({ program }) => program.streams);
    this.dataPids = new Set(streams.filter(({ kind }) => kind === "data").map(({ pid }) => pid));
  }

  #clockOf(pid: number): PcrClock {
    const { clocks } = this;
    if (!clocks.has(pid))
      clocks.set(pid, new PcrClock(new PidFindings(this.findings, pid), this.#maxPcrInterval, this.padding));
    return clocks.get(pid)!;
  }
}
