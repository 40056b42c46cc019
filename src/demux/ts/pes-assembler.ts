import { kernel, WINDOW_BYTES } from "../../bytes/kernel.ts";
import { Reporter } from "../../core/diagnostics.ts";
import { MpegError } from "../../core/errors.ts";
import type { MpegEvent, PacketBatch, PesEvent } from "../../core/events.ts";
import { numberOption, setOption } from "../../core/options.ts";
import type { Descriptor, ElementaryStream, Program } from "../../core/track.ts";
import { keptWarm } from "../../stream/keep-warm.ts";
import type { Link } from "../../stream/link.ts";
import { type Core, type Emit, eventStage } from "../../stream/stage.ts";
import { NULL_PID, PACKET_SIZE, readPid } from "../../syntax/packet.ts";
import type { ClockMark, ProgramClock } from "../../time/program-clock.ts";

import { Backlog } from "./backlog.ts";
import { probeLimit, type TsPacketizerOptions } from "./packetizer.ts";
import { PesReader } from "./pes-reader.ts";
import { PUBLISHER, type Publisher } from "./pes-record.ts";
import { type PidHost, PidReader } from "./pid-reader.ts";
import { ProgramMap, type ProgramState } from "./program-map.ts";
import { TemiReader } from "./temi-reader.ts";

/** The options of `pesAssembler`. */
export interface PesAssemblerOptions extends TsPacketizerOptions {
  /** Only these program numbers. Default: all. */
  programs?: readonly number[];
  /** Only these PIDs. Default: all. */
  pids?: readonly number[];
  /** Also emits the sections of the CAT, and of DVB and ATSC service information. Default: false. */
  serviceInformation?: boolean;
  /** The most programs, and the most streams, that are followed. Default: 512. */
  maxStreams?: number;
  /** The most bytes held in unfinished PES packets, over all PIDs. Default: 32 MiB. */
  maxPesBytes?: number;
}

/** The backlog's size once all tables have come. */
const STEADY_BACKLOG = 1 << 17;

/** The CAT and TSDT, DVB's tables, and ATSC's base PID. */
const SERVICE_PIDS = [1, 2, 0x10, 0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x1e, 0x1f, 0x1ffb];
const EMPTY = new Uint8Array(0);

/** Routes packets to one reader per PID, as the program tables direct. */
export class PesAssembler implements Core<PacketBatch | MpegEvent>, PidHost {
  readonly emit: Emit<MpegEvent>;
  readonly reporter: Reporter;
  readonly map: ProgramMap;
  readonly link: Link | undefined;
  readonly publisher: Publisher | undefined;
  window: Uint8Array = EMPTY;
  offset = 0;
  restartAt = -1;
  scrambled = false;
  readonly #pids: Set<number> | undefined;
  readonly #filtered: boolean;
  readonly #serviceInformation: boolean;
  readonly #probeLimit: number;
  readonly #maxPesBytes: number;
  readonly #backlog = new Backlog();
  readonly #temi = new WeakMap<ProgramClock, TemiReader>();
  /** Null for a PID that is known and not wanted. */
  #readers = new Map<number, PidReader | null>();
  #active: PidReader[] = [];
  #changes: Program[] | undefined;
  #held = 0;
  /** Where the wait for tables, and for a clear payload, ends; -1 once it has. */
  #probeEnd: number | undefined;
  #awaitingTables = true;
  /** With `pids`: the programs that have had a wanted stream. */
  readonly #announced = new Set<number>();
  #programSent = false;
  #pesSent = false;

  constructor(options: PesAssemblerOptions, emit: Emit<MpegEvent>, link?: Link, publisher?: Publisher) {
    this.publisher = publisher;
    this.emit = emit;
    this.link = link;
    this.reporter = new Reporter(options);
    const programs = setOption("programs", options.programs, 0xffff);
    this.#pids = setOption("pids", options.pids, NULL_PID);
    this.#filtered = !!(programs || this.#pids);
    this.#serviceInformation = !!options.serviceInformation;
    this.#probeLimit = probeLimit(options);
    this.#maxPesBytes = numberOption("maxPesBytes", options.maxPesBytes, 1 << 25);
    this.map = new ProgramMap(
      this.reporter,
      programs,
      numberOption("maxStreams", options.maxStreams, 512),
      (changed) => {
        this.#changes = [...(this.#changes ?? []), ...changed];
      },
    );
    this.#route();
  }

  push(batch: PacketBatch | MpegEvent): void {
    if (batch?.type !== "packets") {
      this.emit(batch);
      return;
    }
    const { data, packetSize, offset } = batch;
    this.#probeEnd ??= offset + this.#probeLimit;
    const step = WINDOW_BYTES + packetSize - PACKET_SIZE - ((WINDOW_BYTES - PACKET_SIZE) % packetSize);
    if (data.length <= WINDOW_BYTES) this.#read(data, packetSize, offset);
    else
      for (let at = 0; at < data.length; at += step)
        this.#read(data.subarray(at, at + step - packetSize + PACKET_SIZE), packetSize, offset + at);
  }

  flush(): void {
    for (const reader of this.#readers.values()) reader?.pes?.end();
    kernel().release();
    if (this.#probeEnd !== undefined) this.#requireMedia();
  }

  hold(bytes: number): boolean {
    this.#held += bytes;
    if (bytes < 0 || this.#held <= this.#maxPesBytes) return true;
    this.reporter.report(
      "limit-exceeded",
      `cut off a PES packet at maxPesBytes (${this.#maxPesBytes})`,
      undefined,
      this.offset,
    );
    return false;
  }

  deliver(
    pes: PesEvent,
    stream: ElementaryStream,
    program: ProgramState,
    mark: ClockMark,
    descriptors?: Descriptor[],
  ): boolean {
    const { clock, number } = program;
    this.#pesSent ||= !pes.scrambling;
    this.scrambled ||= !!pes.scrambling;
    clock.stamp(pes, stream, mark, this.reporter);
    let whole = !pes.scrambling;
    if (descriptors) whole = this.#temiOf(clock).read(descriptors, pes, { programNumber: number }) && whole;
    if (stream.codec === "temi") return this.#temiOf(clock).readAccessUnit(pes, number) && whole;
    this.emit(this.publisher?.toEvent(pes) ?? pes);
    return whole;
  }

  #temiOf(clock: ProgramClock): TemiReader {
    if (!this.#temi.has(clock)) this.#temi.set(clock, new TemiReader(this.emit, this.reporter));
    return this.#temi.get(clock)!;
  }

  #read(window: Uint8Array, size: number, offset: number): void {
    kernel().release();
    this.window = window;
    let lastPid = -1;
    let reader: PidReader | null | undefined;
    for (let at = 0; at + 4 < window.length; at += size) {
      const pid = readPid(window, at + 1);
      if (pid !== lastPid) {
        lastPid = pid;
        reader = this.#readers.get(pid);
        if (reader && !reader.active) {
          reader.active = true;
          this.#active.push(reader);
        }
      }
      if (reader === null) continue;
      this.offset = offset + at;
      const run = reader && window[at + 3] === reader.expected && reader.readRun(window, at, size);
      if (run) {
        at += (run - 1) * size;
        continue;
      }
      if (this.#probeEnd! >= 0 && this.offset > this.#probeEnd!) this.#endProbe();
      if (reader) reader.read(window, at);
      else this.#keep(window, at);
      if (this.#changes) {
        this.#applyTables();
        this.window = window;
        lastPid = -1;
      }
    }
    this.#leaveWindow();
  }

  #leaveWindow(): void {
    for (const reader of this.#active) {
      reader.active = false;
      reader.continuity.save(this.window);
      reader.pes?.spill();
    }
    this.#active = [];
    this.window = EMPTY;
    kernel().release();
  }

  /** Holds a packet whose table may still come. */
  #keep(window: Uint8Array, at: number): void {
    const backlog = this.#backlog;
    if (window[at + 3]! > 0x3f) this.scrambled ||= !this.#programSent;
    if (window[at + 3]! > 0x3f || at + PACKET_SIZE > window.length || (this.#filtered && !this.#awaitingTables)) return;
    if (!this.#awaitingTables && backlog.size > STEADY_BACKLOG) backlog.clear();
    backlog.add(window.subarray(at, at + PACKET_SIZE), this.offset);
  }

  #applyTables(): void {
    const changes = this.#changes!;
    this.#changes = undefined;
    this.#leaveWindow();
    this.#route();
    for (const program of changes) {
      const streams = program.streams.filter(({ pid }) => this.#pids?.has(pid) ?? true);
      if (streams.length || !this.#pids) this.#announced.add(program.number);
      else if (!this.#announced.delete(program.number)) continue;
      this.#programSent = true;
      this.emit({ type: "program", program: { ...program, streams } });
    }
    const backlog = this.#backlog;
    if ([...backlog.pids].some((pid) => this.#readers.get(pid)))
      backlog.replay((packet, at) => this.#read(packet, PACKET_SIZE, at));
  }

  /** Gives every PID of the current tables a reader. A PID that programs share belongs to the first. */
  #route(): void {
    const previous = this.#readers;
    const readers = new Map<number, PidReader | null>();
    const owners = new Map<number, [ElementaryStream, ProgramState]>();
    const readerOf = (pid: number) => {
      const reader = readers.get(pid) ?? (previous.get(pid) ?? new PidReader(pid, this)).unassign();
      readers.set(pid, reader);
      return reader;
    };
    readerOf(0).tables = true;
    for (const pid of SERVICE_PIDS) {
      if (this.#serviceInformation || this.#pids?.has(pid)) readerOf(pid).serviceInformation = true;
    }
    let missing = !this.map.listed;
    for (const state of this.map.programs.values()) {
      readerOf(state.pmtPid).tables = true;
      missing ||= !state.program;
      if (!state.program) continue;
      readerOf(state.program.pcrPid).clocks.push(state.clock);
      for (const stream of state.program.streams) {
        const { pid } = stream;
        if (!(this.#pids?.has(pid) ?? true)) readers.set(pid, readers.get(pid) ?? null);
        else if (!owners.has(pid)) owners.set(pid, [stream, state]);
      }
    }
    this.#awaitingTables = missing && this.#probeEnd !== -1;
    for (const [pid, reader] of previous) {
      const stream = owners.get(pid)?.[0];
      if (reader?.pes && (reader.pes.stream.id !== stream?.id || reader.pes.stream.codec !== stream.codec)) {
        reader.pes.end();
        reader.pes = undefined;
      }
    }
    for (const [pid, [stream, state]] of owners) {
      const reader = readerOf(pid);
      reader.pes ??= new PesReader(this, stream, state);
      reader.pes.stream = stream;
      reader.pes.program = state;
    }
    this.#readers = readers.set(NULL_PID, null);
  }

  #endProbe(): void {
    this.#probeEnd = -1;
    this.#awaitingTables = false;
    this.#backlog.clear();
    this.#requireMedia();
  }

  #requireMedia(): void {
    if (this.scrambled && !this.#pesSent)
      throw new MpegError("scrambled", "the stream is scrambled: no clear payload found");
    if (this.#programSent) return;
    const { listed, programs } = this.map;
    if (!listed) throw new MpegError("no-pat", "no PAT found, so the stream's programs are unknown");
    if (!programs.size || [...programs.values()].some(({ program }) => program)) {
      throw new MpegError(
        "no-media",
        `none of the wanted programs or PIDs found (the PAT lists: ${listed.join(", ")})`,
      );
    }
    throw new MpegError("no-pmt", "no PMT found, so the stream's tracks are unknown");
  }
}

const assemblerCore = (options: PesAssemblerOptions) => (emit: Emit<MpegEvent>) =>
  new PesAssembler(options, emit, undefined, PUBLISHER);

/**
 * Follows the program tables, and joins packets into PES packets and sections.
 *
 * @example
 * bytes.pipeThrough(tsPacketizer()).pipeThrough(pesAssembler({ programs: [1] }));
 */
export function pesAssembler<Own = never>(
  options: PesAssemblerOptions = {},
): TransformStream<PacketBatch | MpegEvent | Own, MpegEvent | Own> {
  return eventStage(keptWarm(assemblerCore, options));
}
