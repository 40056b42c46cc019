import { copy } from "../../bytes/bytes.ts";
import { carriageOf } from "../../codecs/tables/carriage.ts";
import { choose } from "../../core/choose.ts";
import { MpegError } from "../../core/errors.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import { numberOption } from "../../core/options.ts";
import type { Program } from "../../core/track.ts";
import { type Core, type Emit, eventStage } from "../../stream/stage.ts";
import type { MuxEvent } from "../input.ts";
import { packetized } from "../packetized.ts";
import type { PesPacketizerOptions } from "../pes/pes-packetizer.ts";
import { NOTHING } from "../schedule/lane.ts";
import { hasBacklog, isOverfull, writableUntil } from "../schedule/look-ahead.ts";
import { Multiplex, type MultiplexOptions } from "../schedule/multiplex.ts";
import { programLimits } from "./limits.ts";
import { PackWriter } from "./pack-writer.ts";
import { MAX_RATE, ProgramScheduler, STEP } from "./scheduler.ts";
import { fitsProgramStream, StreamIds } from "./stream-ids.ts";

/** The options of `psMux`. With `lowDelay`, `audioPacketDuration` is 0 by default. */
export interface PsMuxOptions extends PesPacketizerOptions, MultiplexOptions {
  /** The rate at which packs are delivered, in bits per second. Default: what the levels allow, 10,080,000 or more. */
  bitrate?: number;
}

/** So many packets that cannot be written, before one that can, show that the input is of no use. */
const MAX_LEFT_OUT = 5000;

/** Queues the packets of one program that a program stream can carry, and runs the scheduler. */
class PsMuxer implements Core<MpegEvent> {
  readonly #emit: Emit<Uint8Array<ArrayBuffer>>;
  readonly #multiplex: Multiplex;
  readonly #ids = new StreamIds();
  readonly #writer: PackWriter;
  readonly #scheduler: ProgramScheduler;
  #programNumber: number | undefined;
  /** How many packets were left out before the first that was queued; -1 from then on. */
  #leftOut = 0;
  #ending = false;

  constructor(options: PsMuxOptions, emit: Emit<Uint8Array<ArrayBuffer>>) {
    this.#emit = emit;
    this.#multiplex = new Multiplex(options, programLimits);
    this.#writer = new PackWriter(this.#multiplex.lineup, this.#ids);
    const bitrate = numberOption("bitrate", options.bitrate, undefined, 40_000, 400 * MAX_RATE);
    this.#scheduler = new ProgramScheduler(this.#multiplex, this.#writer, bitrate);
  }

  push(event: MpegEvent): void {
    if (event?.type === "program") this.#declare(event.program);
    else if (event?.type === "pes") this.#queue(event);
  }

  flush(): void {
    if (this.#leftOut >= 0) throw this.#nothingToWrite();
    this.#ending = true;
  }

  resume(): boolean {
    const goesOn = this.#ending ? hasBacklog(this.#multiplex) : this.#mayStep();
    if (goesOn) this.#scheduler.step(STEP);
    else if (this.#ending) this.#writer.end();
    this.#release();
    return goesOn;
  }

  #mayStep(): boolean {
    const multiplex = this.#multiplex;
    const room = writableUntil(multiplex, this.#scheduler.byteTime) - multiplex.now;
    return room >= (multiplex.lowDelay ? 1 : STEP) || isOverfull(multiplex);
  }

  #release(): void {
    const { output } = this.#writer;
    if (output.length) this.#emit(copy(output.view()));
    output.clear();
  }

  #declare(program: Program): void {
    const { number } = program;
    const refusal = program.streams.map((stream) => carriageOf(stream)?.programRefusal).find(Boolean);
    const hasMedia = !!refusal || !!choose([program], { usable: fitsProgramStream, audio: "all" });
    if (hasMedia) this.#programNumber ??= number;
    const chosen = number === this.#programNumber;
    if (chosen && refusal) {
      throw new MpegError("unsupported-codec", `${refusal}: write a transport stream or an MP4 file`);
    }
    const streams = program.streams.filter((stream) => chosen && this.#ids.addressOf(stream));
    for (const { pid, codec } of program.streams.filter((stream) => !streams.includes(stream))) {
      const cause =
        chosen || !hasMedia ? `a program stream has no place for it (${codec})` : "it is of another program";
      this.#multiplex.reporter.report("track-left-out", `left out a track: ${cause}`, pid);
    }
    if (!chosen) return;
    // Whatever the input calls it, the output is one program with one clock, and the map follows its first stream.
    const { pid = 0 } = streams.find(({ kind }) => kind === "video") ?? streams[0] ?? {};
    this.#multiplex.lineup.declare({ ...program, number: 1, pcrPid: pid, streams });
    if (!program.streams.length) this.#programNumber = undefined;
  }

  #queue(pes: PesEvent): void {
    const multiplex = this.#multiplex;
    if (!multiplex.lineup.lanes.get(pes.pid)?.stream || !pes.data.length) {
      if (this.#leftOut >= 0 && ++this.#leftOut > MAX_LEFT_OUT) throw this.#nothingToWrite();
      return;
    }
    this.#leftOut = -1;
    const { lane, layout, timed } = multiplex.admit(pes);
    const unit = multiplex.enqueue(lane, NOTHING, pes.data, layout, timed);
    unit.pes = pes;
    unit.randomAccess = layout.entry;
  }

  #nothingToWrite(): MpegError {
    return new MpegError("no-media", "nothing to mux: no frame of AVC, MPEG video, ADTS, MPEG audio or AC-3 came");
  }
}

/**
 * Writes the first program's AVC, MPEG video, ADTS, MPEG audio and AC-3 as a program stream that keeps the decoder
 * buffer model (the P-STD). Other tracks are left out with a diagnostic, and HEVC is refused.
 *
 * @example
 * bytes.pipeThrough(tsDemux()).pipeThrough(psMux());
 */
export function psMux<Own = never>(
  options: PsMuxOptions = {},
): TransformStream<MuxEvent | Own, Uint8Array<ArrayBuffer>> {
  return eventStage(
    packetized(options, (emit: Emit<Uint8Array<ArrayBuffer>>) => new PsMuxer(options, emit)),
    true,
  );
}
