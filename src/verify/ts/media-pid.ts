import { STILL_PICTURE_DELAY } from "../../buffers/transport.ts";
import { ByteBuffer } from "../../bytes/byte-buffer.ts";
import { uint16 } from "../../bytes/bytes.ts";
import type { PesEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { findTypedDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { PACKET_SIZE } from "../../syntax/packet.ts";
import { hasOptionalHeader, readPesHeader } from "../../syntax/pes-header.ts";
import { unwrap } from "../../time/ticks.ts";
import type { Holder, PidFindings, Place } from "../findings.ts";
import type { Arrivals } from "../model/arrivals.ts";
import type { Decoder } from "../model/decoder.ts";
import { createCheck } from "../streams/create-check.ts";
import { HevcCheck } from "../streams/hevc-check.ts";
import { MAX_PTS_INTERVAL } from "../streams/presentation-check.ts";
import type { PesOrigin, StreamCheck, StreamContext } from "../streams/stream-check.ts";
import { hasRightMarkers } from "../streams/syntax-checks.ts";
import { VideoCheck } from "../streams/video-check.ts";
import { exceeds, intervalFigures } from "../time-base.ts";
import type { PcrClock, Timed } from "./pcr-clock.ts";

/** A PES header has this many bytes up to its own length. */
const FIXED_HEADER = 9;

/** One audio or video PID. Unlike the demuxer's reader it forgives nothing, and accounts for every byte. */
export class MediaPid implements Timed, Holder {
  readonly arrivals: Arrivals;
  readonly check: StreamCheck;
  readonly decoder: Decoder;
  readonly clock: PcrClock;
  /** How many of the last payload's bytes were PES header, and how many were the stream's. */
  headerBytes = 0;
  payloadBytes = 0;
  #stream: ElementaryStream;
  readonly #findings: PidFindings;
  readonly #maxSilence: number;
  readonly #packet = new ByteBuffer();
  /** Of the PES packet in progress. `zero` is the time that a timestamp of 0 stood for. */
  #origin: (PesOrigin & { zero: number; randomAccess: boolean }) | undefined;
  #headerLength = 0;
  #statedLength = 0;
  /** The last PES packet ended at its stated length, so the next payload must start one. */
  #complete = false;
  #afterLoss = false;
  #randomAccess = false;
  /** The time of the first PCR after the PID's last packet, or Infinity once its silence has been reported. */
  #heardAt: number | undefined;
  /** A packet has come since the last PCR. */
  #heard = false;
  #lastOffset = 0;

  constructor(
    stream: ElementaryStream,
    findings: PidFindings,
    { clock, decoder, layers }: { clock: PcrClock; decoder: Decoder; layers: HevcCheck[] },
    maxSilence: number,
  ) {
    const context: StreamContext = {
      findings,
      path: decoder.addLayer(findings),
      hasTable: () => true,
      buffers({ transport }) {
        if (!transport) findings.notChecked("buffers", "the standard gives no sizes for the stream's level");
        return transport;
      },
    };
    this.arrivals = context.path.arrivals;
    this.check = createCheck(stream, context, layers);
    this.decoder = decoder;
    this.clock = clock;
    this.#stream = stream;
    this.#findings = findings;
    this.#maxSilence = maxSilence;
  }

  get pid(): number {
    return this.#stream.pid;
  }

  get held(): number {
    return this.#packet.length + this.check.held + this.decoder.held;
  }

  declare(stream: ElementaryStream): void {
    this.#stream = stream;
    if (this.check instanceof HevcCheck) this.check.stream = stream;
  }

  /** Takes a packet's adaptation field flags, and its payload if it has one that counts. */
  push(flags: number, unitStart: boolean, payload: Uint8Array | undefined, offset: number): void {
    this.#heard = true;
    this.#lastOffset = offset;
    this.#randomAccess ||= (flags & 0x40) > 0;
    this.headerBytes = this.payloadBytes = 0;
    if (!payload) return;
    if (unitStart) this.#begin(offset);
    else if (this.#complete) {
      this.#findings.violation("pes-length", this.#placeOf(offset));
      this.lose();
    }
    if (!this.#origin) return;
    const packet = this.#packet;
    const before = packet.length;
    packet.append(payload);
    if (before < FIXED_HEADER) this.#readLengths();
    this.headerBytes = Math.max(0, Math.min(packet.length, this.#headerLength) - before);
    this.payloadBytes = payload.length - this.headerBytes;
    if (flags & 0x20 && this.check instanceof VideoCheck) {
      const end = this.check.position + Math.max(0, packet.length - this.#headerLength);
      this.check.markPriority(end - this.payloadBytes, end, this.#placeOf(offset));
    }
    if (packet.length !== this.#statedLength) return;
    this.#end(false);
    this.#complete = true;
  }

  /** Packets are missing or unreadable. Nothing counts until the next PES packet starts. */
  lose(): void {
    this.#end(true);
    this.#afterLoss = true;
    this.#complete = this.#randomAccess = false;
  }

  proceed(now: number, _epoch: number, offset: number): void {
    this.decoder.run(now);
    if (this.#heard || this.#heardAt === undefined) this.#heardAt = now;
    this.#heard = false;
    this.#checkSilence(this.#heardAt, now, offset);
  }

  cutOff(): void {
    this.lose();
    this.check.cut(true);
    this.clock.settle(this);
    this.decoder.run(Infinity);
    this.decoder.reset();
  }

  /** Hands all that is held to the decoder, which must then run. */
  finish(offset: number): void {
    const { now = 0 } = this.clock;
    const unclocked = this.clock.unclockedSince(this.#lastOffset, offset);
    if (unclocked) this.#checkSilence(this.#heard ? now : (this.#heardAt ?? now), now + unclocked, offset);
    this.#end(this.#statedLength > 0 || this.#packet.length < this.#headerLength);
    this.check.finish();
    this.clock.settle(this);
  }

  #checkSilence(since: number, now: number, offset: number): void {
    // A stream that has sent its frames ahead of time has nothing to send until they are due.
    const silence = now - Math.max(since, this.check.lastDts);
    if (!exceeds(silence, this.#maxSilence) || (this.#mayRest() && !exceeds(silence, STILL_PICTURE_DELAY))) return;
    this.#findings.violation("pid-missing", this.#placeOf(offset), intervalFigures(silence, this.#maxSilence));
    this.#heardAt = Infinity;
  }

  /** Still pictures, and pictures at a very low rate, may be far apart. */
  #mayRest(): boolean {
    const { descriptors, kind } = this.#stream;
    const video = findTypedDescriptor(descriptors, "avc-video") ?? findTypedDescriptor(descriptors, "hevc-video");
    return kind === "video" && (!!video?.stillPictures || exceeds(this.check.lastStep, MAX_PTS_INTERVAL));
  }

  #placeOf(offset: number): Place {
    return { offset, time: this.clock.now };
  }

  #begin(offset: number): void {
    const { clock } = this;
    this.#end(false);
    const randomAccess = this.#randomAccess;
    this.#origin = {
      ...this.#placeOf(offset),
      epoch: clock.epoch,
      stream: this.#stream,
      zero: clock.zero,
      randomAccess,
    };
    this.#complete = this.#randomAccess = false;
    this.#headerLength = PACKET_SIZE;
    this.#statedLength = 0;
  }

  #readLengths(): void {
    const bytes = this.#packet.view();
    if (bytes.length < FIXED_HEADER) return;
    // Padding has no payload.
    this.#headerLength = hasOptionalHeader(bytes[3]!) ? FIXED_HEADER + bytes[8]! : Infinity;
    this.#statedLength = uint16(bytes, 4) && uint16(bytes, 4) + 6;
  }

  #end(truncated: boolean): void {
    const origin = this.#origin;
    if (!origin) return;
    this.#origin = undefined;
    const findings = this.#findings;
    const { pid, kind } = this.#stream;
    const bytes = this.#packet.view();
    const pes: PesEvent = { type: "pes", pid, streamId: bytes[3]!, data: bytes.slice(this.#headerLength), truncated };
    const valid = readPesHeader(bytes, pes) > 0;
    this.#packet.clear();
    if (valid && this.#headerLength === Infinity) return;
    if (!valid && !truncated) findings.violation("bad-pes", origin);
    // H.222.0 2.4.3.7: only video may leave its length open.
    if (valid && !truncated && (this.#statedLength ? this.#statedLength !== bytes.length : kind !== "video"))
      findings.violation("pes-length", origin, { stated: this.#statedLength, found: bytes.length });
    if (valid && !hasRightMarkers(bytes)) findings.violation("marker-bits", origin);
    if (pes.scrambling) findings.notChecked("buffers, carriage and timestamps", "the payload is scrambled");
    for (const field of ["pts", "dts"] as const) {
      const carried = pes[field];
      if (carried !== undefined) pes[field] = unwrap(carried + origin.zero, origin.time ?? this.clock.timeOf(carried));
    }
    if (pes.scrambling) pes.data.fill(0xff);
    pes.randomAccess = origin.randomAccess;
    pes.afterLoss = this.#afterLoss || !valid || !!pes.scrambling;
    this.#afterLoss = false;
    this.check.push(pes, origin);
  }
}
