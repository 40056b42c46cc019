import { uint16 } from "../../bytes/bytes.ts";
import type { Diagnostic } from "../../core/diagnostics.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import type { Program } from "../../core/track.ts";
import { PackReader, type PackUnit } from "../../demux/ps/pack-reader.ts";
import { PsAssembler } from "../../demux/ps/ps-assembler.ts";
import type { Link } from "../../stream/link.ts";
import { type ByteChunk, byteStage, type Core, type Emit } from "../../stream/stage.ts";
import { parsePesHeader } from "../../syntax/pes-header.ts";
import {
  END_CODE,
  MAP_STREAM_ID,
  PACK_CODE,
  PADDING_STREAM_ID,
  parsePackHeader,
  parseSystemHeader,
  SYSTEM_HEADER_CODE,
  type SystemHeader,
} from "../../syntax/program-stream.ts";
import type { VerifyEvent } from "../events.ts";
import { Findings, type VerifyOptions } from "../findings.ts";
import { refusalOf } from "../streams/create-check.ts";
import { hasRightMarkers, shortDescriptors } from "../streams/syntax-checks.ts";
import { type Pack, PackCheck } from "./pack-check.ts";
import { ProgramStreamCheck, type PsHost } from "./program-stream-check.ts";

/** The most packets that are remembered while the demuxer's core waits to know their codecs. */
const MAX_PACKETS = 65_536;
/** The size of a pack header with all its stuffing. */
const MAX_PACK_HEADER = 21;
/** The demuxer's diagnostics that are violations too. */
const DAMAGE = ["sync-lost", "pes-length", "bad-pes", "bad-section", "bad-descriptor", "crc-error"] as const;
const DAMAGE_CLAUSES: Record<string, string> = {
  "sync-lost": "2.5.3.1",
  "bad-section": "2.5.4.2",
  "crc-error": "2.5.4.2",
};

/** Times each packet by its pack, and hands it to the check of its stream. */
class PsVerifier implements Core<Uint8Array>, PsHost {
  readonly findings: Findings;
  readonly bufferSizes = new Map<number, number>();
  hasMap = false;
  startsAtHeader = false;
  readonly #link: Link;
  readonly #packs: PackCheck;
  readonly #reader: PackReader;
  readonly #assembler: PsAssembler;
  readonly #streams = new Map<number, ProgramStreamCheck>();
  /** The packets that have not come out of the assembler, from `#nextPacket` on. */
  #packets: { offset: number; end: number; pack: Pack }[] = [];
  #nextPacket = 0;
  #bytes = 0;
  /** Where the last unit ended. */
  #end = 0;
  #packCount = 0;
  #flushing = false;

  constructor(options: VerifyOptions, emit: Emit<VerifyEvent>, link: Link) {
    this.#link = link;
    this.findings = new Findings(options, emit);
    this.#packs = new PackCheck(this.findings);
    const inner = {
      codecs: options.codecs,
      maxProbeBytes: options.maxProbeBytes,
      maxPesBytes: Math.max(6, this.findings.maxHeldBytes),
      onDiagnostic: (diagnostic: Diagnostic) => this.#diagnose(diagnostic),
    };
    this.#reader = new PackReader(inner, (unit) => this.#readUnit(unit));
    this.#assembler = new PsAssembler(inner, (event, position) => this.#readEvent(event, position));
  }

  get systemHeader(): SystemHeader | undefined {
    return this.#packs.systemHeader;
  }

  push(chunk: Uint8Array): void {
    this.#bytes += chunk.length;
    this.#reader.push(chunk);
  }

  flush(): void {
    const { findings, systemHeader } = this;
    this.#flushing = true;
    this.#reader.flush();
    this.#assembler.flush();
    this.#packs.finish();
    for (const stream of this.#streams.values()) stream.finish();
    if (!systemHeader) findings.notChecked("rate, buffer and stream bounds", "there is no system header");
    if (!systemHeader?.constrained) findings.notChecked("the CSPS limits", "the stream does not claim them");
    findings.notChecked("the system header's lock and fixed-rate flags", "they are taken on trust");
    findings.finish(this.#link.ended ? this.#end : this.#bytes, this.#packs.duration);
  }

  #diagnose({ code, message, pid, offset = this.#end }: Diagnostic): void {
    const { findings } = this;
    if (this.#link.ended && offset >= this.#end) return;
    const damage = DAMAGE.find((each) => each === code);
    // A capture may start anywhere, and may end inside a header.
    const atEdge = !offset || (this.#flushing && this.#bytes - offset < MAX_PACK_HEADER);
    if (damage && !atEdge) findings.violation(damage, pid, { offset, time: this.#packs.now }, {}, DAMAGE_CLAUSES[code]);
    if (code === "scrambled") findings.notChecked("buffers, carriage and timestamps", message, pid);
    if (code === "limit-exceeded") findings.limitMet("some frames", message);
  }

  #readUnit(unit: PackUnit): void {
    const { code, bytes, offset } = unit;
    const packs = this.#packs;
    if (this.#link.ended) return;
    packs.interrupted ||= code === END_CODE || unit.afterLoss;
    if (code === PACK_CODE) {
      packs.push(parsePackHeader(bytes)!, offset, this.#end);
      this.#packCount++;
    } else if (code > PACK_CODE) packs.packets++;
    if (code === SYSTEM_HEADER_CODE) {
      packs.systemHeader = parseSystemHeader(bytes) ?? packs.systemHeader;
      this.startsAtHeader ||= this.#packCount === 1;
    }
    // H.222.0 2.4.3.7: only a transport stream may leave a length open.
    if (code >> 4 === 0xe && bytes.length >= 6 && !uint16(bytes, 4))
      this.findings.violation("pes-length", code, { offset, time: packs.now });
    if (code > MAP_STREAM_ID && !hasRightMarkers(bytes) && parsePesHeader(bytes))
      this.findings.violation("marker-bits", code, { offset, time: packs.now });
    this.hasMap ||= code === MAP_STREAM_ID;
    this.#end = offset + bytes.length;
    if (code > MAP_STREAM_ID && code !== PADDING_STREAM_ID) {
      if (this.#packets.length >= 2 * MAX_PACKETS || this.#nextPacket > MAX_PACKETS / 64) {
        this.#packets = this.#packets.slice(Math.max(this.#nextPacket, this.#packets.length - MAX_PACKETS));
        this.#nextPacket = 0;
      }
      this.#packets.push({ offset, end: this.#end, pack: packs.pack! });
    }
    this.#assembler.push(unit);
    if (code > MAP_STREAM_ID && packs.duration >= this.findings.end) this.#link.ended = true;
  }

  #readEvent(event: MpegEvent, position = 0): void {
    if (event.type === "program") this.#declare(event.program);
    else if (event.type === "pes") this.#readPacket(event, position);
  }

  #declare(program: Program): void {
    const { streams } = program;
    const checks = this.#streams;
    for (const { tag, pid = MAP_STREAM_ID } of shortDescriptors(program))
      this.findings.violation("bad-descriptor", pid, { offset: this.#end, time: this.#packs.now }, { tag });
    for (const [pid, check] of checks) {
      if (streams.some((stream) => stream.pid === pid && stream.codec === check.stream.codec)) continue;
      check.finish();
      checks.delete(pid);
    }
    for (const stream of streams) {
      const { pid } = stream;
      const refusal = refusalOf(stream, "ps");
      if (refusal) this.findings.notChecked("buffers and timestamps", refusal, pid);
      else if (checks.has(pid)) checks.get(pid)!.stream = stream;
      else checks.set(pid, new ProgramStreamCheck(this, stream));
    }
  }

  #readPacket(pes: PesEvent, position: number): void {
    const packets = this.#packets;
    while (packets[this.#nextPacket]!.end < position && this.#nextPacket < packets.length - 1) this.#nextPacket++;
    const { offset, pack } = packets[this.#nextPacket]!;
    const stream = this.#streams.get(pes.pid);
    if (!stream || offset > position) return;
    if (!stream.check.position) this.#checkStreamBound(stream, offset, pack);
    stream.push(pes, offset, position, pack);
    this.findings.keepLimit([...this.#streams.values()], offset);
  }

  /** H.222.0 2.5.3.6, as a stream begins. The bounds count MPEG's own stream ids, while their buffers hold data. */
  #checkStreamBound({ stream }: ProgramStreamCheck, offset: number, { time }: Pack): void {
    const { kind, pid } = stream;
    const counts = (other: ProgramStreamCheck) =>
      other.stream.kind === kind &&
      other.stream.pid >> 5 >= 6 &&
      other.stream.pid <= 0xef &&
      other.check.lastDts > time;
    const streams = [...this.#streams.values()].filter(counts).length + 1;
    const limit = this.systemHeader?.[kind === "video" ? "videoBound" : "audioBound"] ?? Infinity;
    if (pid >= 0xc0 && pid <= 0xef && streams > limit)
      this.findings.violation("stream-bound", pid, { offset, time }, { streams, limit });
  }
}

/**
 * Checks a program stream against H.222.0: the P-STD, the system header's bounds, the carriage of AVC and, where the
 * stream claims them, the constrained parameters (CSPS). The last event is the summary.
 *
 * @example
 * for await (const event of file.stream().pipeThrough(psVerify())) {
 *   if (event.type === "violation") console.log(event.clause, event.message);
 * }
 */
export function psVerify(options: VerifyOptions = {}): TransformStream<ByteChunk, VerifyEvent> {
  return byteStage((emit, link) => new PsVerifier(options, emit, link));
}
