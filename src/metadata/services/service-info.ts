import { hex, uint16 } from "../../bytes/bytes.ts";
import { type DiagnosticOptions, Reporter } from "../../core/diagnostics.ts";
import type { MpegEvent, SectionEvent } from "../../core/events.ts";
import { integerOption } from "../../core/options.ts";
import { type Core, type Emit, eventStage } from "../../stream/stage.ts";
import { ATSC_BASE_PID, ATSC_EIT, CABLE_VCT, STT, TERRESTRIAL_VCT } from "../../syntax/atsc-tables.ts";
import { TDT, TOT } from "../../syntax/dvb-time.ts";
import { EIT_LAST, EIT_PRESENT_ACTUAL } from "../../syntax/eit.ts";
import { NIT_ACTUAL } from "../../syntax/nit.ts";
import { SDT_ACTUAL, SDT_OTHER, SDT_PID } from "../../syntax/sdt.ts";
import { parseSection } from "../../syntax/section.ts";
import { Announcer } from "./announcer.ts";
import { AtscReader } from "./atsc-reader.ts";
import { DvbReader } from "./dvb-reader.ts";
import { RecentMap } from "./recent-map.ts";

/** The options of `serviceInfo`. */
export interface ServiceInfoOptions extends DiagnosticOptions {
  /** How many sections, and how many programmes, are remembered so as not to send them twice. Default: 65,536. */
  maxEntries?: number;
}

type Table = "nit" | "sdt" | "eit" | "time" | "vct" | "stt" | "atsc-eit";

const NIT_PID = 0x10;
const EIT_PID = 0x12;
const TIME_PID = 0x14;
/** The most ATSC EIT sections that wait for the channel table and the time table. */
const MAX_EARLY = 256;

/** A table id has its meaning only on the table's own PID. ATSC's EITs are on any that no program owns. */
function tableOf({ pid, tableId, programNumber }: SectionEvent): Table | false {
  if (pid === NIT_PID) return tableId === NIT_ACTUAL && "nit";
  if (pid === SDT_PID) return (tableId === SDT_ACTUAL || tableId === SDT_OTHER) && "sdt";
  if (pid === EIT_PID) return tableId >= EIT_PRESENT_ACTUAL && tableId <= EIT_LAST && "eit";
  if (pid === TIME_PID) return (tableId === TDT || tableId === TOT) && "time";
  if (pid === ATSC_BASE_PID && tableId === STT) return "stt";
  if (pid === ATSC_BASE_PID && (tableId === TERRESTRIAL_VCT || tableId === CABLE_VCT)) return "vct";
  return tableId === ATSC_EIT && programNumber === undefined && "atsc-eit";
}

/** Names a section's place, so that whatever replaces the section has the same name. */
function placeOf({ pid, tableId, data }: SectionEvent, table: Table): string {
  // A stream has only one of these tables, whatever ids it gives itself.
  const single = table !== "eit" && table !== "atsc-eit" && tableId !== SDT_OTHER;
  const ids = single ? [] : [uint16(data, 3)];
  // The body of a DVB table starts with the ids of the network, and of the transport stream.
  if (tableId === SDT_OTHER || table === "eit") ids.push(uint16(data, 8));
  if (table === "eit") ids.push(uint16(data, 10));
  return String.fromCharCode(pid, tableId, data[6]!, ...ids);
}

export class ServiceReader implements Core<MpegEvent> {
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  readonly #dvb: DvbReader;
  readonly #atsc: AtscReader;
  /** The CRC of the section last read at each place. Nearly every section is a repeat. */
  readonly #seen: RecentMap<string, number>;
  #early: SectionEvent[] = [];
  #truncated = false;

  constructor(options: ServiceInfoOptions, emit: Emit<MpegEvent>) {
    this.#emit = emit;
    this.#reporter = new Reporter(options);
    const maxEntries = integerOption("maxEntries", options.maxEntries, 1 << 16, 1, 1 << 23);
    const announcer = new Announcer(emit, this.#reporter, maxEntries);
    const onTruncated = () => {
      this.#truncated = true;
    };
    this.#dvb = new DvbReader(announcer, onTruncated);
    this.#atsc = new AtscReader(announcer, onTruncated);
    this.#seen = new RecentMap(maxEntries);
  }

  push(event: MpegEvent): void {
    this.#emit(event);
    if (event?.type !== "section") return;
    const table = tableOf(event);
    if (!table) return;
    if (table !== "atsc-eit" || this.#isReady(event)) this.#read(event, table);
    else if (this.#early.push(event) > MAX_EARLY) this.#giveUp(this.#early.shift()!);
    if (table !== "vct" && table !== "stt") return;
    for (const section of this.#early.splice(0)) {
      if (this.#isReady(section)) this.#read(section, "atsc-eit");
      else this.#early.push(section);
    }
  }

  flush(): void {
    for (const section of this.#early.splice(0)) this.#giveUp(section);
  }

  #isReady({ data }: SectionEvent): boolean {
    return this.#atsc.hasTime && this.#atsc.knows(uint16(data, 3));
  }

  /** An EIT can do without the time table, but not without its channel. */
  #giveUp(event: SectionEvent): void {
    if (this.#atsc.knows(uint16(event.data, 3))) this.#read(event, "atsc-eit");
    else this.#reporter.report("bad-section", "left out the guide of a channel that no table lists", event.pid);
  }

  #read(event: SectionEvent, table: Table): void {
    const { pid, data } = event;
    this.#truncated = false;
    if (table === "time") this.#dvb.readTime(data, pid);
    else {
      const current = data[5]! & 1;
      const crc = (uint16(data, data.length - 4) << 16) | uint16(data, data.length - 2);
      if (!current || !this.#seen.set(placeOf(event, table), crc)) return;
      const section = parseSection(data);
      if (!section) this.#truncated = true;
      else if (table === "nit") this.#dvb.readNit(section);
      else if (table === "sdt") this.#dvb.readSdt(section, pid);
      else if (table === "eit") this.#dvb.readEit(section, pid);
      else if (table === "vct") this.#atsc.readVct(section, pid);
      else if (table === "stt") this.#atsc.readStt(section, pid);
      else this.#atsc.readEit(section, pid);
    }
    if (this.#truncated)
      this.#reporter.report("bad-section", `part of table 0x${hex(event.tableId)} is malformed`, pid);
    else this.#reporter.recovered(pid);
  }
}

/**
 * Adds `service`, `schedule` and `utc` events from the tables of DVB and ATSC, once for each change. The demuxer gives
 * it those tables only with `serviceInformation`.
 *
 * @example
 * for await (const event of bytes.pipeThrough(tsDemux({ serviceInformation: true })).pipeThrough(serviceInfo())) {
 *   if (event.type === "service" && event.actual) console.log(event.programNumber, event.name);
 * }
 */
export function serviceInfo<Own = never>(
  options: ServiceInfoOptions = {},
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  return eventStage((emit) => new ServiceReader(options, emit));
}
