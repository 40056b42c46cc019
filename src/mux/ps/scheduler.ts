import { SECOND } from "../../time/ticks.ts";
import { laneShortfall, sharedShortfall } from "../schedule/demand.ts";
import type { Timeline } from "../schedule/epochs.ts";
import type { Lane } from "../schedule/lane.ts";
import { advanceClocks, beginEpochs } from "../schedule/look-ahead.ts";
import type { Multiplex } from "../schedule/multiplex.ts";
import { transportLimits } from "../ts/limits.ts";
import { MAX_PAYLOAD, PACK_OVERHEAD, type PackWriter } from "./pack-writer.ts";

/** How much time is planned at once. */
export const STEP = SECOND / 25;
/** With room to spare, units go out this far ahead. */
const LEAD = 0.2 * SECOND;
/** H.222.0 2.7.1 allows 0.7 s between SCRs. */
const SCR_INTERVAL = 0.6 * SECOND;
/** The system header and the map go ahead of a key frame, if so long has passed. */
const TABLE_INTERVAL = 0.4 * SECOND;
/** A unit is complete this long before it is decoded. */
const MARGIN = 0.002 * SECOND;
/** The rate of a DVD, and the most that program_mux_rate can state, in units of 400 bit/s. */
const DVD_RATE = 25_200;
export const MAX_RATE = 2 ** 22 - 1;

const byteTimeOf = (rate: number) => SECOND / (50 * rate);

/** Sends, pack by pack, the most urgent bytes that their P-STD buffer has room for. */
export class ProgramScheduler {
  readonly #multiplex: Multiplex;
  readonly #writer: PackWriter;
  readonly #fixedRate: number | undefined;
  #rate: number;
  #timeline: Timeline | undefined;
  #lastPack = -Infinity;
  #lastTables = -Infinity;
  #tablesOwed = false;

  constructor(multiplex: Multiplex, writer: PackWriter, bitrate: number | undefined) {
    this.#multiplex = multiplex;
    this.#writer = writer;
    this.#fixedRate = bitrate && Math.floor(bitrate / 400);
    this.#rate = this.#fixedRate ?? DVD_RATE;
  }

  get byteTime(): number {
    return byteTimeOf(this.#rate);
  }

  step(length: number): void {
    const multiplex = this.#multiplex;
    const { lineup, lookAhead, lowDelay } = multiplex;
    lineup.dropIdleLanes(multiplex.now);
    const beginning = advanceClocks(multiplex);
    this.#takeChanges();
    if (beginning.length || this.#tablesOwed) this.#raiseRate();
    const shortfall = () => sharedShortfall(lineup.lanes.values(), multiplex.now, this.byteTime);
    if (beginning.length) {
      this.#writer.end();
      beginEpochs(multiplex, beginning, (lane) => STEP + (lane ? laneShortfall(lane, multiplex.now) : shortfall()));
    }
    const end = multiplex.now + length;
    const lead = lowDelay || lineup.changes.length || shortfall() > -LEAD / 8 ? lookAhead + STEP : LEAD;
    while (multiplex.now < end) {
      let chosen: Lane | undefined;
      let wake = end;
      for (const lane of lineup.lanes.values()) {
        const release = releaseOf(lane, lead);
        if (release > multiplex.now) wake = Math.min(wake, release);
        else if (!chosen || lane.head!.deadline < chosen.head!.deadline) chosen = lane;
      }
      if (chosen) this.#send(chosen);
      else if (this.#timeline?.started && multiplex.now - this.#lastPack >= SCR_INTERVAL)
        this.#write(this.#rate, false);
      else multiplex.now = wake;
      this.#takeChanges();
    }
  }

  #takeChanges(): void {
    const { lineup } = this.#multiplex;
    const change = lineup.changes.length ? lineup.takeChanges().at(-1) : undefined;
    if (!change?.program.streams.length) return;
    this.#writer.announce(change.program);
    this.#timeline = change.timeline;
    this.#tablesOwed = true;
  }

  /** Makes room for what the streams' levels allow them all together. */
  #raiseRate(): void {
    let rate = 0;
    for (const lane of this.#multiplex.lineup.lanes.values()) {
      const limits = lane.stream && lane.format && transportLimits(lane.format, lane, [lane]);
      if (limits) rate += SECOND / (50 * limits.byteTime);
    }
    this.#rate = this.#fixedRate ?? Math.min(MAX_RATE, Math.max(this.#rate, Math.ceil(rate)));
  }

  #send(lane: Lane): void {
    const multiplex = this.#multiplex;
    const { now, reporter } = multiplex;
    const unit = lane.head!;
    const left = unit.size - lane.sent;
    const bytes = left + Math.ceil(left / MAX_PAYLOAD) * PACK_OVERHEAD;
    const needed = unit.untimed ? 0 : (bytes * byteTimeOf(1)) / Math.max(1, unit.deadline - MARGIN - now);
    if (needed > this.#rate && unit.deadline > now) {
      const message = `${this.#rate * 400} bit/s is too low for this input, so the rate is exceeded where frames are due`;
      reporter.report("bitrate-too-low", message);
    }
    const leads = lane.pid === this.#writer.program!.pcrPid;
    const entry = !lane.sent && unit.randomAccess && leads && now - this.#lastTables >= TABLE_INTERVAL;
    const size = payloadSize(lane);
    this.#write(Math.min(MAX_RATE, Math.max(this.#rate, Math.ceil(needed))), entry, lane, size);
    multiplex.consume(lane, size);
  }

  #write(rate: number, entry: boolean, lane?: Lane, size?: number): void {
    const multiplex = this.#multiplex;
    const writer = this.#writer;
    const tables = entry || this.#tablesOwed || (!!lane && writer.resizes(lane));
    if (tables && !writer.covers(this.#rate)) writer.end();
    const before = writer.output.length;
    const scr = this.#timeline!.started ? this.#timeline!.epochs[0]!.referenceAt(multiplex.now) : multiplex.now * 300;
    writer.write(scr, rate, this.#rate, tables, lane, size);
    if (tables) this.#lastTables = multiplex.now;
    this.#tablesOwed = false;
    this.#lastPack = multiplex.now;
    // A tick more covers the rounding of the SCR, and an end code after the pack.
    multiplex.now += (writer.output.length - before + 4) * byteTimeOf(rate) + 1;
  }
}

/** A long packet goes on in the next pack, from the start of a frame if it can. */
function payloadSize({ head, sent }: Lane): number {
  let size = head!.size - sent;
  for (let unit = head!; unit.rest && size + unit.next!.size <= MAX_PAYLOAD; unit = unit.next!) size += unit.next!.size;
  return Math.min(MAX_PAYLOAD, size);
}

/** When the lane's next pack may be sent. */
function releaseOf(lane: Lane, lead: number): number {
  const unit = lane.head;
  if (!unit || unit.gate || Number.isNaN(unit.deadline)) return Infinity;
  const { deadline, limits } = unit;
  const blocker = lane.buffer.blocker(unit, lane.sent + payloadSize(lane));
  const room = blocker && !blocker.epoch?.over ? Math.min(blocker.deadline + 1, deadline - 2 * MARGIN) : -Infinity;
  return Math.max(room, deadline - Math.min(lead, limits.maxDelay * 0.6));
}
