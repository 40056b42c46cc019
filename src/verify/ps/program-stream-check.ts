import type { StreamBuffers } from "../../buffers/transport.ts";
import type { PesEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import type { SystemHeader } from "../../syntax/program-stream.ts";
import { unwrap } from "../../time/ticks.ts";
import { type Findings, type Holder, PidFindings } from "../findings.ts";
import type { Arrivals } from "../model/arrivals.ts";
import { Decoder } from "../model/decoder.ts";
import { clausesOf, createCheck } from "../streams/create-check.ts";
import type { PesMark, Requirements, StreamCheck } from "../streams/stream-check.ts";
import type { Pack } from "./pack-check.ts";

const ALL_AUDIO = 0xb8;
const ALL_VIDEO = 0xb9;

/** What the streams of a program stream share. */
export interface PsHost {
  readonly findings: Findings;
  readonly systemHeader: SystemHeader | undefined;
  readonly hasMap: boolean;
  /** The first pack has a system header. */
  readonly startsAtHeader: boolean;
  /** By stream id: the size that a PES header last stated. DVD's sub-streams share one. */
  readonly bufferSizes: Map<number, number>;
}

const bytesOfBuffer = ({ scale, size }: { scale: number; size: number }) => size * (scale ? 1024 : 128);

/** One audio or video stream in the P-STD (H.222.0 2.5.2). */
export class ProgramStreamCheck implements Holder {
  stream: ElementaryStream;
  readonly check: StreamCheck;
  readonly #host: PsHost;
  readonly #findings: PidFindings;
  readonly #decoder: Decoder;
  readonly #arrivals: Arrivals;
  /** The sizes that were last judged, so that a wrong one is counted once. */
  #judged = "";

  constructor(host: PsHost, stream: ElementaryStream) {
    const findings = new PidFindings(host.findings, stream.pid, clausesOf(stream, "ps"));
    this.stream = stream;
    this.#host = host;
    this.#findings = findings;
    this.#decoder = new Decoder(findings, false, stream.kind === "video");
    const path = this.#decoder.addLayer(findings);
    this.#arrivals = path.arrivals;
    this.check = createCheck(stream, {
      findings,
      path,
      hasTable: () => host.hasMap,
      buffers: (needs, mark) => this.#buffers(needs, mark),
      leakOnly: true,
    });
  }

  get pid(): number {
    return this.stream.pid;
  }

  get held(): number {
    return this.check.held + this.#decoder.held;
  }

  /** Takes a packet of `pack` that starts at `offset`, with its payload at `position`. Only payload enters B. */
  push(pes: PesEvent, offset: number, position: number, pack: Pack): void {
    const { length } = pes.data;
    const { bufferSizes } = this.#host;
    const place = { offset, time: pack.time };
    if (pes.pstdBuffer) bufferSizes.set(pes.streamId, bytesOfBuffer(pes.pstdBuffer));
    // A capture that starts with the system header holds each stream's first packet.
    if (!bufferSizes.has(pes.streamId) && !this.check.position && this.#host.startsAtHeader)
      this.#findings.violation("buffer-size-missing", place);
    for (const field of ["pts", "dts"] as const) {
      const carried = pes[field];
      if (carried !== undefined) pes[field] = unwrap(carried + pack.zero, pack.time);
    }
    if (length) this.#arrivals.add(offset, position, length, 0, length);
    this.#arrivals.time(pack.position, pack.time, pack.byteTime, pack.epoch);
    this.check.push(pes, {
      ...place,
      epoch: pack.epoch,
      stream: this.stream,
      bufferSize: bufferSizes.get(pes.streamId),
    });
    this.#decoder.run(pack.time);
  }

  cutOff(): void {
    this.check.cut(true);
    this.#decoder.run(Infinity);
    this.#decoder.reset();
  }

  finish(): void {
    this.check.finish();
    this.#decoder.run(Infinity);
  }

  #buffers({ program, maxDelay }: Requirements, mark: PesMark): StreamBuffers | undefined {
    const findings = this.#findings;
    const { systemHeader } = this.#host;
    const bound = this.#bound();
    const size = mark.bufferSize ?? bound;
    if (!size) findings.notChecked("buffers, for some frames", "no header has stated the buffer's size");
    if (size === undefined) return;
    const { minSize: min = 0, constrainedSize: limit = Infinity } = program ?? {};
    const max = bound ?? Math.max(size, min);
    const judged = `${size} ${min} ${max} ${limit}`;
    if (judged !== this.#judged) {
      if (size < Math.max(min, 1) || size > max) findings.violation("buffer-size", mark, { size, min, max });
      // DVD's sub-streams state the size of the buffer that they all share.
      if (systemHeader?.constrained && size > limit && this.stream.pid <= 0xff)
        findings.violation("csps-buffer-size", mark, { size, limit });
    }
    this.#judged = judged;
    return size ? { transportRate: 0, size, maxDelay } : undefined;
  }

  /** The system header's bound for this stream (2.5.3.6). */
  #bound(): number | undefined {
    const { pid } = this.stream;
    const id = pid > 0xff ? pid >> 8 : pid;
    const all = id >> 4 === 0xe ? ALL_VIDEO : id >> 5 === 6 ? ALL_AUDIO : id;
    const entry = this.#host.systemHeader?.streams.find(({ streamId }) => streamId === id || streamId === all);
    return entry && bytesOfBuffer(entry);
  }
}
