import type { PacketBatch, PesHeader } from "../../core/events.ts";
import { Continuity, DUPLICATE, IN_ORDER } from "../../demux/ts/continuity.ts";
import { Packetizer, probeLimit } from "../../demux/ts/packetizer.ts";
import { SectionReader } from "../../demux/ts/section-reader.ts";
import type { Link } from "../../stream/link.ts";
import { type ByteChunk, byteStage, type Core, type Emit } from "../../stream/stage.ts";
import { parseAdaptationField } from "../../syntax/adaptation-field.ts";
import { ATSC_BASE_PID } from "../../syntax/atsc-tables.ts";
import { NULL_PID, PACKET_SIZE, readPid } from "../../syntax/packet.ts";
import { hasStartCode, readPesEssentials } from "../../syntax/pes-header.ts";
import { readPcr } from "../../syntax/timestamp.ts";
import type { VerifyEvent } from "../events.ts";
import { Findings, type Place } from "../findings.ts";
import { indicatorOf } from "../indicators.ts";
import type { ViolationCode } from "../rules.ts";
import { LAST_SERVICE_PID } from "./dvb-check.ts";
import { Multiplex, type TsVerifyOptions } from "./multiplex.ts";
import { MAX_TABLE_INTERVAL } from "./system-check.ts";

/** A PCR tells when so many bytes of its packet have arrived (H.222.0 2.4.2.2). */
const PCR_END = 11;
/** The memory limit, and clocks that have stopped, are looked at once in so many packets. */
const LIMIT_STEP = 256;

interface PidState {
  continuity: Continuity;
  /** The last packet was a duplicate. */
  repeated: boolean;
  sections?: SectionReader | undefined;
}

/** Checks each packet, and hands it to the checks of its program and its stream. */
class TsVerifier implements Core<Uint8Array> {
  readonly #link: Link;
  readonly #findings: Findings;
  readonly #multiplex: Multiplex;
  readonly #packetizer: Packetizer;
  readonly #probeLimit: number;
  readonly #pids = new Map<number, PidState>();
  /** Those whose last packet is in the batch being read. */
  #touched: Continuity[] = [];
  #bytes = 0;
  #packets = 0;
  #firstScrambled: Place | undefined;

  constructor(options: TsVerifyOptions, emit: Emit<VerifyEvent>, link: Link) {
    const findings = new Findings(options, emit, indicatorOf);
    this.#link = link;
    this.#findings = findings;
    this.#multiplex = new Multiplex(options, findings);
    this.#probeLimit = probeLimit(options);
    this.#packetizer = new Packetizer(
      {
        maxProbeBytes: this.#probeLimit,
        // A capture may start and end anywhere.
        onDiagnostic: ({ code, offset = 0 }) => {
          if (code === "sync-lost" && offset && !link.ended)
            findings.violation(code, undefined, { ...this.#multiplex.place(), offset });
        },
      },
      (batch) => this.#readBatch(batch),
    );
  }

  push(chunk: Uint8Array): void {
    this.#bytes += chunk.length;
    this.#packetizer.push(chunk);
  }

  flush(): void {
    const findings = this.#findings;
    const multiplex = this.#multiplex;
    this.#packetizer.flush();
    multiplex.requirePrograms();
    multiplex.finish();
    if (this.#firstScrambled && !multiplex.catSeen && multiplex.duration > MAX_TABLE_INTERVAL)
      findings.violation("cat-missing", 1, this.#firstScrambled);
    findings.notChecked("buffers, ahead of the first PMT and PCR and after the last PCR", "those bytes have no times");
    findings.notChecked("the clock's frequency, drift and network jitter", "bytes alone do not tell when they came");
    findings.finish(this.#link.ended ? multiplex.offset + PACKET_SIZE : this.#bytes, multiplex.duration);
  }

  #readBatch({ data, packetSize, offset }: PacketBatch): void {
    const multiplex = this.#multiplex;
    for (let at = 0; at + PACKET_SIZE <= data.length && !this.#link.ended; at += packetSize) {
      multiplex.offset = offset + at;
      this.#readPacket(data, at);
      if (++this.#packets % LIMIT_STEP) continue;
      multiplex.watch();
      this.#checkEnd();
      if (multiplex.offset > this.#probeLimit) multiplex.requirePrograms();
    }
    for (const continuity of this.#touched) continuity.save(data);
    this.#touched = [];
  }

  #checkEnd(): void {
    const { end } = this.#findings;
    if (end < Infinity && this.#multiplex.duration >= end) this.#link.ended = true;
  }

  #readPacket(data: Uint8Array, at: number): void {
    const multiplex = this.#multiplex;
    const { offset } = multiplex;
    const pid = readPid(data, at + 1);
    const control = data[at + 3]!;
    const fieldSize = control & 0x20 ? data[at + 4]! + 1 : 0;
    const flags = fieldSize > 1 ? data[at + 5]! : 0;
    const damaged = data[at + 1]! > 0x7f;
    if (pid === NULL_PID && !damaged) {
      multiplex.padding.seen = true;
      return;
    }
    const state = this.#stateOf(pid);
    const media = multiplex.media.get(pid);

    if (
      damaged ||
      fieldSize > 184 ||
      (flags & 0x1f && !parseAdaptationField(data.subarray(at + 4, at + PACKET_SIZE)))
    ) {
      this.#report(damaged ? "transport-error" : "bad-packet", pid);
      state.continuity.counter = -1;
      this.#lose(pid, state);
      return;
    }
    if (control & 0x10 ? fieldSize === 184 : fieldSize < 184) this.#report("bad-packet", pid);
    const start = at + 4 + fieldSize;
    const fresh = this.#follows(pid, state, data, at, start, flags > 0x7f);
    const position = this.#packets * PACKET_SIZE;
    const duplicate = !fresh && (control & 0x10) > 0;
    const clock = flags & 0x90 && !duplicate ? multiplex.clocks.get(pid) : undefined;
    const before = clock && flags & 0x10 ? PCR_END : 0;
    if (clock && flags > 0x7f) clock.flagged = true;
    if (before) {
      media?.arrivals.add(offset, position, before, 0, 0);
      clock!.reference(readPcr(data, at + 6), position + before, offset);
      multiplex.dvb?.tick(clock!, offset);
      this.#checkEnd();
    }

    const scrambled = control > 0x3f && (control & 0x10) > 0;
    if (scrambled) this.#skipScrambled(pid, state);
    const unitStart = (data[at + 1]! & 0x40) > 0;
    const end = fresh && !scrambled ? at + PACKET_SIZE : start;
    if (unitStart && end > start) this.#readStamp(pid, data.subarray(start, end));
    if (media) {
      media.push(duplicate ? 0 : flags, unitStart, end > start ? data.subarray(start, end) : undefined, offset);
      media.arrivals.add(offset, position + before, PACKET_SIZE - before, media.headerBytes, media.payloadBytes);
      return;
    }
    multiplex.dvb?.packet(pid, offset);
    if (end > start) this.#readSections(pid, state, data, start, end, unitStart);
    multiplex.addSystemPacket(pid, position + before, PACKET_SIZE - before, end - start);
  }

  /** Gives the decoding time of a PES packet to its program's clock, which counts by it where PCRs are missing. */
  #readStamp(pid: number, payload: Uint8Array): void {
    const clock = this.#multiplex.streamClocks.get(pid);
    const header: PesHeader = { streamId: payload[3]! };
    if (clock && readPesEssentials(payload, header, payload.length) && header.pts !== undefined)
      clock.stamps.stamp(pid, header.dts ?? header.pts);
  }

  #stateOf(pid: number): PidState {
    let state = this.#pids.get(pid);
    if (!state) {
      state = { continuity: new Continuity(), repeated: false };
      this.#pids.set(pid, state);
    }
    return state;
  }

  /** Checks the continuity counter (H.222.0 2.4.3.3). Gives whether the packet has a payload that is no duplicate. */
  #follows(pid: number, state: PidState, data: Uint8Array, at: number, start: number, flagged: boolean): boolean {
    const { continuity } = state;
    const last = continuity.counter;
    const found = data[at + 3]! & 15;
    if (!(data[at + 3]! & 0x10)) {
      if (flagged) continuity.counter = -1;
      else if (last >= 0 && found !== last) this.#report("continuity-error", pid, { found, expected: last });
      return false;
    }
    if (continuity.lastAt < 0) this.#touched.push(continuity);
    const verdict = continuity.next(data, at, start);
    const duplicate = verdict === DUPLICATE;
    // A packet may be sent twice, but no more often.
    if (duplicate ? state.repeated : verdict !== IN_ORDER && !flagged) {
      this.#report("continuity-error", pid, { found, expected: (last + 1) & 15 });
      if (found !== last) this.#lose(pid, state);
    }
    state.repeated = duplicate;
    return !duplicate;
  }

  #skipScrambled(pid: number, state: PidState): void {
    const multiplex = this.#multiplex;
    if (!pid || multiplex.pmtPids.has(pid)) this.#report("table-scrambled", pid);
    else if (multiplex.media.has(pid))
      this.#findings.notChecked("buffers, carriage and timestamps", "the payload is scrambled", pid);
    this.#firstScrambled ??= multiplex.place(pid);
    this.#lose(pid, state);
  }

  #readSections(pid: number, state: PidState, data: Uint8Array, start: number, end: number, unitStart: boolean): void {
    const multiplex = this.#multiplex;
    if (unitStart) {
      const isTable = pid <= LAST_SERVICE_PID || pid === ATSC_BASE_PID || multiplex.pmtPids.has(pid);
      // A private stream type does not say whether it carries sections or PES packets.
      if (!(isTable || multiplex.dataPids.has(pid)) || hasStartCode(data, start)) state.sections = undefined;
      else {
        state.sections ??= new SectionReader(
          (bytes, from, to) => multiplex.readSection(pid, bytes.subarray(from, to)),
          () => isTable && this.#report("bad-section", pid),
        );
      }
    }
    state.sections?.push(data, start, end, unitStart);
  }

  #lose(pid: number, state: PidState): void {
    state.sections?.reset();
    this.#multiplex.media.get(pid)?.lose();
  }

  #report(code: ViolationCode, pid: number, figures?: Record<string, number>): void {
    this.#findings.violation(code, pid, this.#multiplex.place(pid), figures);
  }
}

/**
 * Checks a transport stream against H.222.0 (the T-STD, the carriage of AVC and HEVC, timestamps and descriptors) and
 * against ETSI TR 101 290, whose rules for service information need the `dvb` option. The last event is the summary.
 *
 * @example
 * for await (const event of response.body.pipeThrough(tsVerify())) {
 *   if (event.type === "violation") console.log(event.clause, event.message);
 *   if (event.type === "summary") console.log(event.conformant, event.notChecked);
 * }
 */
export function tsVerify(options: TsVerifyOptions = {}): TransformStream<ByteChunk, VerifyEvent> {
  return byteStage((emit, link) => new TsVerifier(options, emit, link));
}
