import { LAST_SYSTEM_PID } from "../../buffers/transport.ts";
import { crc32 } from "../../bytes/crc.ts";
import { codecRows } from "../../codecs/tables/framing.ts";
import { Reporter } from "../../core/diagnostics.ts";
import { MpegError } from "../../core/errors.ts";
import { booleanOption, integerOption, numberOption } from "../../core/options.ts";
import type { Program } from "../../core/track.ts";
import { ProgramMap } from "../../demux/ts/program-map.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { parsePmt, pmtSize } from "../../syntax/program-tables.ts";
import { hasCrc } from "../../syntax/section.ts";
import { SECOND } from "../../time/ticks.ts";
import { type Findings, PidFindings, type Place, type VerifyOptions } from "../findings.ts";
import { exceeds, intervalFigures } from "../time-base.ts";
import { DvbCheck } from "./dvb-check.ts";
import type { MediaPid } from "./media-pid.ts";
import { MAX_PCR_STEP, PcrClock } from "./pcr-clock.ts";
import { ProgramCheck, type ProgramHost } from "./program-check.ts";
import { MAX_TABLE_INTERVAL, PAT, PMT } from "./system-check.ts";

/** This stream type carries no sections. T2-MI uses it for packets that only look like them. */
const PRIVATE_PES = 6;

/** The options of `tsVerify`. */
export interface TsVerifyOptions extends VerifyOptions {
  /** Also checks DVB's service information and unreferenced PIDs, for TR 101 290's third priority. Default: false. */
  dvb?: boolean;
  /** The longest time between PCRs, in seconds. Older editions of TR 101 290 had 0.04. Default: 0.1. */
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
  /** Present with the `dvb` option. */
  readonly dvb: DvbCheck | undefined;
  /** By the PID of a stream: the clock that its timestamps count on. */
  streamClocks = new Map<number, PcrClock>();
  pmtPids = new Set<number>();
  /** The PIDs of the listed data streams that may carry sections. */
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
  /** The section being read has changed a program. */
  #changed = false;

  constructor(options: TsVerifyOptions, findings: Findings) {
    this.findings = findings;
    this.maxPidInterval = numberOption("maxPidInterval", options.maxPidInterval, 5, 0);
    this.#maxPcrInterval = numberOption("maxPcrInterval", options.maxPcrInterval, MAX_PCR_STEP, 0);
    if (booleanOption("dvb", options.dvb)) this.dvb = new DvbCheck(findings);
    const reporter: Reporter = new Reporter({
      onDiagnostic: ({ code, message, pid }) => {
        reporter.recovered(pid);
        if (code === "bad-descriptor") findings.violation(code, pid, this.place(pid));
        else {
          findings.limitMet("some programs or streams", message);
          if (this.dvb) this.dvb.partial = true;
        }
      },
    });
    const maxStreams = integerOption("maxStreams", options.maxStreams, 512);
    this.#map = new ProgramMap(reporter, undefined, maxStreams, (changed) => this.#follow(changed));
    this.#map.rows = codecRows(options);
  }

  /** In seconds, of the clock that has run longest. */
  get duration(): number {
    let longest = 0;
    for (const clock of this.clocks.values())
      longest = Math.max(longest, clock.duration + clock.unclocked(this.offset) / SECOND);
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
    this.#changed = false;
    if (isTable ? !this.#map.push(pid, section, 0, section.length) : hasCrc(section) && crc32(section))
      this.findings.violation("crc-error", pid, this.place(), { tableId: found });
    else if (pid < 2 && found !== pid) this.findings.violation("table-id", pid, this.place(), { found, expected: pid });
    else if (pid === 0) this.#patCompleted = true;
    else if (isTable) {
      this.#pmtsCompleted.add((section[3]! << 8) | section[4]!);
      if (this.#changed) this.#checkPmt(pid, section.subarray(8, -4));
    } else {
      this.catSeen ||= pid === 1;
      this.dvb?.section(pid, section, this.place());
    }
  }

  /** Gives a packet of a table PID, whose sections have been read, to the programs whose system data it is. */
  addSystemPacket(pid: number, position: number, length: number, payload: number): void {
    if (pid > LAST_SYSTEM_PID && !this.pmtPids.has(pid)) return;
    for (const { system, program } of this.#programs.values()) {
      const tables = (this.#patCompleted ? PAT : 0) | (this.#pmtsCompleted.has(program.number) ? PMT : 0);
      if (pid <= LAST_SYSTEM_PID || pid === program.pmtPid) system.add(this.offset, position, length, tables, payload);
    }
    this.#patCompleted = false;
    this.#pmtsCompleted.clear();
  }

  /** Called every so many packets, for what need not be looked at with each. */
  watch(): void {
    for (const clock of this.clocks.values()) clock.watch(this.offset);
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
    for (const clock of this.clocks.values()) clock.finish(this.offset);
    this.dvb?.finish(this.offset);
    for (const [number, since] of this.#awaited) {
      const { pmtPid } = this.#map.programs.get(number)!;
      const absence = (this.duration - since) * SECOND;
      findings.notChecked("a program that the PAT lists", "its PMT never came", pmtPid);
      if (exceeds(absence, MAX_TABLE_INTERVAL))
        findings.violation("pmt-interval", pmtPid, this.place(), intervalFigures(absence, MAX_TABLE_INTERVAL));
    }
  }

  /** What the program map puts right without a word: wrong lengths, and PIDs that are taken. */
  #checkPmt(pmtPid: number, body: Uint8Array): void {
    let reported = false;
    const pmt = parsePmt(body, () => {
      reported = true;
    })!;
    if (!reported && pmtSize(pmt) !== body.length) this.findings.violation("bad-section", pmtPid, this.place());
    const taken = new Set([0, 1, pmtPid]);
    for (const { pid } of pmt.streams) {
      if (taken.has(pid)) this.findings.violation("pid-duplicate", pid, this.place());
      taken.add(pid);
    }
  }

  #follow(changed: Program[]): void {
    this.#changed = true;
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
      clock.finish(this.offset);
      this.clocks.delete(pid);
    }
    this.#pastDuration += duration - this.duration;
    for (const number of this.#awaited.keys())
      if (!states.has(number) || this.#programs.has(number)) this.#awaited.delete(number);
    for (const { number, program } of states.values())
      if (!program && !this.#awaited.has(number)) this.#awaited.set(number, duration);
    this.pmtPids = new Set([...states.values()].map(({ pmtPid }) => pmtPid));
    this.#index();
  }

  /** Notes what each PID of the programs is for. */
  #index(): void {
    const checks = [...this.#programs.values()];
    this.dataPids = new Set();
    this.streamClocks = new Map();
    for (const { program, clock } of checks) {
      for (const { kind, pid, streamType } of program.streams) {
        if (kind === "data" && streamType !== PRIVATE_PES) this.dataPids.add(pid);
        // H.222.0 2.4.4.9 lets a program of private streams go without PCRs.
        if (!this.streamClocks.has(pid) && (kind !== "data" || program.pcrPid !== NULL_PID))
          this.streamClocks.set(pid, clock);
      }
    }
    const { networkPid = 0 } = this.#map;
    this.dvb?.declare(
      [networkPid, ...this.pmtPids],
      checks.map(({ program }) => program),
    );
  }

  #clockOf(pid: number): PcrClock {
    const { clocks } = this;
    if (!clocks.has(pid))
      clocks.set(
        pid,
        new PcrClock(new PidFindings(this.findings, pid), this.#maxPcrInterval, this.padding, this.offset),
      );
    return clocks.get(pid)!;
  }
}
