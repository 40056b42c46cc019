import { crc32 } from "../../bytes/crc.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { ScheduleEvent, ServiceEvent, UtcEvent } from "../../core/service-events.ts";
import type { Emit } from "../../stream/stage.ts";
import type { Section } from "../../syntax/section.ts";
import { RecentMap } from "./recent-map.ts";

/** A list of services, which may span sections. */
interface ServiceTable {
  /** Tells this version of the table from the one before. */
  edition: string;
  /** The numbers of the sections that have come in this edition. */
  sections: Set<number>;
  /** What was last sent of each service, and which section listed it. */
  services: Map<string, { event: ServiceEvent; section: number; edition: string }>;
}

/** The most services that are followed, over all tables. */
export const MAX_SERVICES = 8192;

/** Sends an event only if it says something new. */
export class Announcer {
  readonly #emit: Emit<ServiceEvent | ScheduleEvent | UtcEvent>;
  readonly #reporter: Reporter;
  readonly #tables = new Map<string, ServiceTable>();
  #serviceCount = 0;
  /** A checksum of each programme as it was last sent. */
  readonly #programmes: RecentMap<string, number>;
  /** The last time from each PID. */
  readonly #times = new Map<number, string>();

  constructor(emit: Emit<ServiceEvent | ScheduleEvent | UtcEvent>, reporter: Reporter, maxEntries: number) {
    this.#emit = emit;
    this.#reporter = reporter;
    this.#programmes = new RecentMap(maxEntries);
  }

  /** Takes the services of one section of the table `name`. Once a table is whole, those it lacks are removed. */
  services(name: string, section: Section, events: ServiceEvent[]): void {
    const { sectionNumber, lastSectionNumber } = section;
    const edition = `${section.tableIdExtension} ${section.version}`;
    const table: ServiceTable = this.#tables.get(name) ?? { edition, sections: new Set(), services: new Map() };
    if (table.edition !== edition) Object.assign(table, { edition, sections: new Set() });
    table.sections.add(sectionNumber);
    const { services } = table;
    this.#serviceCount -= services.size;
    const listed = new Set(events.map(serviceKey));
    if (table.sections.size > lastSectionNumber) {
      for (const [key, known] of services) {
        if (listed.has(key) || (known.edition === edition && known.section !== sectionNumber)) continue;
        services.delete(key);
        this.#emit({ ...known.event, removed: true });
      }
    }
    for (const event of events) {
      const key = serviceKey(event);
      const before = services.get(key)?.event;
      if (before || this.#serviceCount + services.size < MAX_SERVICES) {
        services.set(key, { event, section: sectionNumber, edition });
        if (!before || !sameService(before, event)) this.#emit({ ...event });
      } else this.#reporter.report("limit-exceeded", `left out services past the first ${MAX_SERVICES}`, event.pid);
    }
    this.#serviceCount += services.size;
    if (services.size) this.#tables.set(name, table);
    else this.#tables.delete(name);
  }

  /** Sends again the services to which `revise` gives another network or channel. */
  reviseServices(revise: (service: ServiceEvent) => ServiceEvent): void {
    for (const { services } of this.#tables.values()) {
      for (const known of services.values()) {
        const before = known.event;
        known.event = revise(before);
        if (!sameService(before, known.event)) this.#emit({ ...known.event });
      }
    }
  }

  programme(event: ScheduleEvent): void {
    const { originalNetworkId, transportStreamId, programNumber, actual, slot } = event;
    const place = slot === "schedule" ? event.eventId : slot;
    const key = [originalNetworkId, transportStreamId, programNumber, +actual, place].join();
    // ATSC moves a programme from PID to PID as its time comes nearer.
    const bytes = new TextEncoder().encode(JSON.stringify({ ...event, pid: 0 }));
    if (this.#programmes.set(key, crc32(bytes, 0, bytes.length))) this.#emit(event);
  }

  time(event: UtcEvent): void {
    const text = JSON.stringify(event);
    if (this.#times.get(event.pid) !== text) this.#emit(event);
    this.#times.set(event.pid, text);
  }
}

/** ATSC's channels that are off the air all have program number 0, so its channel number tells them apart. */
function serviceKey({ standard, originalNetworkId, transportStreamId, programNumber, channel }: ServiceEvent): string {
  return [standard === "atsc" ? channel : originalNetworkId, transportStreamId, programNumber].join();
}

function sameService(a: ServiceEvent, b: ServiceEvent): boolean {
  return (Object.keys({ ...a, ...b }) as (keyof ServiceEvent)[]).every((field) => a[field] === b[field]);
}
