import type { ElementaryStream, Program } from "../../core/track.ts";
import { baseOf, isLayerable, SUBSET_STREAM_TYPE } from "../../demux/frames/layer-merger.ts";
import { findTypedDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { type Findings, PidFindings, type Place } from "../findings.ts";
import { Decoder } from "../model/decoder.ts";
import { clausesOf, refusalOf } from "../streams/create-check.ts";
import type { HevcCheck } from "../streams/hevc-check.ts";
import { shortDescriptors } from "../streams/syntax-checks.ts";
import { MediaPid } from "./media-pid.ts";
import type { PcrClock } from "./pcr-clock.ts";
import { SystemCheck } from "./system-check.ts";

/** HEVC has at most seven temporal sub-layers. */
const MAX_LAYERS = 7;

/** What the checks of all programs share. */
export interface ProgramHost {
  readonly findings: Findings;
  readonly maxPidInterval: number;
  /** Every audio and video PID that is checked. One that programs share belongs to the first. */
  readonly media: Map<number, MediaPid>;
  readonly pat: { reportedAt: number };
}

const isSubset = ({ streamType }: ElementaryStream) => streamType === SUBSET_STREAM_TYPE;

/** A key for the streams of one decoder. It changes when a PID or a codec does, but not with a descriptor. */
const identityOf = (streams: ElementaryStream[]) =>
  streams.map(({ pid, streamType, codec }) => `${pid} ${streamType} ${codec}`).join();

/** One program, for as long as its PMT and its PCRs stay on their PIDs. */
export class ProgramCheck {
  readonly system: SystemCheck;
  readonly clock: PcrClock;
  program: Program;
  readonly #host: ProgramHost;
  readonly #decoders = new Map<string, Map<number, MediaPid>>();

  constructor(host: ProgramHost, program: Program, clock: PcrClock) {
    this.system = new SystemCheck(host.findings, program.pmtPid!, host.pat);
    this.clock = clock;
    this.program = program;
    this.#host = host;
    clock.users.add(this.system);
  }

  /** Follows a new PMT. Streams that it leaves as they were keep their buffers. */
  declare(program: Program, place: Place): void {
    const { findings, media } = this.#host;
    this.program = program;
    for (const { tag, pid } of shortDescriptors(program)) findings.violation("bad-descriptor", pid, place, { tag });
    for (const stream of program.streams) {
      const refusal = refusalOf(stream, "ts");
      if (refusal) findings.notChecked("buffers and timestamps", refusal, stream.pid);
    }
    const groups = new Map(this.#group(program.streams, place).map((streams) => [identityOf(streams), streams]));
    for (const identity of this.#decoders.keys()) if (!groups.has(identity)) this.#close(identity, place.offset);
    for (const [identity, streams] of groups) {
      const known = this.#decoders.get(identity);
      if (known) for (const stream of streams) known.get(stream.pid)!.declare(stream);
      else if (!streams.some(({ pid }) => media.has(pid))) this.#open(identity, streams);
    }
  }

  finish(offset: number): void {
    const { clock, system, program } = this;
    for (const identity of this.#decoders.keys()) this.#close(identity, offset);
    system.finish(clock, offset);
    clock.users.delete(system);
    if (clock.usable) return;
    const reason = "the program has fewer than two PCRs that follow on";
    this.#host.findings.notChecked("buffers and table intervals", reason, program.pmtPid);
  }

  /** The audio and video streams by decoder. Checks the hierarchy of HEVC's layers on the way (H.222.0 2.17.1). */
  #group(streams: ElementaryStream[], place: Place): ElementaryStream[][] {
    const hevc = streams.filter(isLayerable);
    const subsets = hevc.filter(isSubset);
    const groups = new Map(
      streams.filter((each) => each.kind !== "data" && !isSubset(each)).map((each) => [each, [each]]),
    );
    for (const stream of hevc) {
      const type = findTypedDescriptor(stream.descriptors, "hierarchy")?.hierarchyType;
      const group = isSubset(stream) && groups.get(baseOf(stream, hevc)!);
      const joins = group && group.length < MAX_LAYERS;
      if (joins) group.push(stream);
      else if (isSubset(stream)) this.#host.findings.notChecked("buffers and carriage", "it has no base", stream.pid);
      const wrong = type === undefined ? subsets.length > 0 && hevc.length > 2 : type !== (isSubset(stream) ? 3 : 15);
      if (wrong || (isSubset(stream) && !joins)) this.#host.findings.violation("hierarchy", stream.pid, place);
    }
    return [...groups.values()];
  }

  #open(identity: string, streams: ElementaryStream[]): void {
    const { findings, media, maxPidInterval } = this.#host;
    const { clock } = this;
    const { kind, pid: basePid } = streams[0]!;
    const clauses = clausesOf(streams[0]!, streams.length > 1 ? "layered" : "ts");
    const decoder = new Decoder(new PidFindings(findings, basePid, clauses), true, kind === "video");
    const shared = { clock, decoder, layers: [] as HevcCheck[] };
    const pids = new Map<number, MediaPid>();
    for (const stream of streams) {
      const maxSilence = isSubset(stream) ? Infinity : maxPidInterval;
      const pid = new MediaPid(stream, new PidFindings(findings, stream.pid, clauses), shared, maxSilence);
      pids.set(stream.pid, pid);
      media.set(stream.pid, pid);
      clock.users.add(pid);
    }
    this.#decoders.set(identity, pids);
  }

  #close(identity: string, offset: number): void {
    const pids = this.#decoders.get(identity)!;
    this.#decoders.delete(identity);
    for (const [number, pid] of pids) {
      pid.finish(offset);
      this.#host.media.delete(number);
      this.clock.users.delete(pid);
    }
    for (const { decoder } of pids.values()) decoder.run(Infinity);
  }
}
