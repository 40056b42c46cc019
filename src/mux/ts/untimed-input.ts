import { byteTimeAt } from "../../buffers/transport.ts";
import { MpegError } from "../../core/errors.ts";
import type { OpaqueEvent, SectionEvent } from "../../core/events.ts";
import { NULL_PID, PACKET_SIZE, SYNC_BYTE } from "../../syntax/packet.ts";
import { SPLICE_TABLE_ID } from "../../syntax/section.ts";
import type { Lane } from "../schedule/lane.ts";
import { frameHorizon } from "../schedule/look-ahead.ts";
import type { Multiplex } from "../schedule/multiplex.ts";
import type { Scheduler } from "./scheduler.ts";
import { sectionUnit } from "./section-unit.ts";
import { NETWORK_PID, type Tables } from "./tables.ts";

/** What opaque packets are taken to flow at, where no clock says: this share of a constant rate, or else this rate. */
const NOMINAL_SHARE = 0.9;
const NOMINAL_BITRATE = 5_000_000;
const NETWORK_TABLE_ID = 0x40;

/** Queues what has no decoding time: sections and opaque packets. */
export class UntimedInput {
  /** Something other than service information has come. */
  hasContent = false;
  hasServiceInformation = false;
  readonly #multiplex: Multiplex;
  readonly #tables: Tables;
  readonly #scheduler: Scheduler;
  #opaqueBytes = 0;

  constructor(multiplex: Multiplex, tables: Tables, scheduler: Scheduler) {
    this.#multiplex = multiplex;
    this.#tables = tables;
    this.#scheduler = scheduler;
  }

  section(event: SectionEvent): void {
    const multiplex = this.#multiplex;
    const { pid, data, arrival } = event;
    const lane = this.#listedLane(event);
    const time = this.#timeOf(arrival);
    if (pid === NETWORK_PID && data[0] === NETWORK_TABLE_ID) this.#tables.addNetwork();
    if (lane) {
      // A cue must stay on its side of a jump, so it keeps its place among the frames.
      const placed = lane.epoch && (arrival === undefined || data[0] === SPLICE_TABLE_ID);
      multiplex.append(
        lane,
        placed ? sectionUnit(pid, data, lane.epoch, lane.time) : sectionUnit(pid, data, undefined, time),
      );
      return;
    }
    this.hasServiceInformation = true;
    const section = this.#tables.services.adapt(event, multiplex.lineup.programs);
    if (section) this.#scheduler.queueServiceSection(pid, section, time);
  }

  opaque(event: OpaqueEvent): void {
    const { pid, data } = event;
    if (data.length % PACKET_SIZE || (data.length && data[0] !== SYNC_BYTE)) {
      throw new MpegError("invalid-event", "an opaque event's data must be whole 188-byte packets");
    }
    this.#listedLane(event);
    if (!data.length) return;
    this.hasContent = true;
    // A stream with no clock at all, as T2-MI often is, still needs its tables repeated.
    const clockless = event.arrival === undefined && frameHorizon(this.#multiplex) === -Infinity;
    const arrival = clockless
      ? this.#opaqueBytes * (this.#scheduler.byteTime / NOMINAL_SHARE || byteTimeAt(NOMINAL_BITRATE))
      : event.arrival;
    this.#opaqueBytes += data.length;
    this.#scheduler.queueOpaque(pid, data, this.#timeOf(arrival));
  }

  /** The event's lane, moved to its time, if a program lists its PID. */
  #listedLane({ type, pid, time }: SectionEvent | OpaqueEvent): Lane | undefined {
    if (!(Number.isInteger(pid) && pid >= 0 && pid < NULL_PID)) {
      throw new MpegError("invalid-event", `a ${type} event's pid must be from 0 to ${NULL_PID - 1}, not ${pid}`);
    }
    const lane = this.#multiplex.lineup.lanes.get(pid);
    if (!lane?.stream) return;
    this.hasContent = true;
    this.#multiplex.place(lane, time, false);
    return lane;
  }

  #timeOf(arrival: number | undefined): number {
    const multiplex = this.#multiplex;
    const known = Number.isFinite(arrival) ? arrival : undefined;
    return multiplex.arrivals.timeOf(known, multiplex.now, frameHorizon(multiplex));
  }
}
