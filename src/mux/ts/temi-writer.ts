import { concat } from "../../bytes/bytes.ts";
import type { Reporter } from "../../core/diagnostics.ts";
import type { PesEvent } from "../../core/events.ts";
import type { AddonEvent, AfDescriptorEvent, TimelineEvent } from "../../core/temi-events.ts";
import type { Descriptor } from "../../core/track.ts";
import type { Emit } from "../../stream/stage.ts";
import { writeDescriptorLoop } from "../../syntax/descriptor-loop.ts";
import { PAYLOAD_SIZE } from "../../syntax/packet.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import {
  parseTemiBaseUrl,
  TEMI_BASE_URL,
  TEMI_LOCATION,
  TEMI_TIMELINE,
  type TemiUrl,
  UNKNOWN_SERVICE,
  URL_SCHEMES,
  urlText,
  writeTemiAccessUnit,
  writeTemiLocation,
  writeTemiTimeline,
} from "../../syntax/temi.ts";
import { resolveUri } from "../../syntax/uri.ts";
import { wrap } from "../../time/ticks.ts";
import { alignedPacket } from "../pes/track-writer.ts";
import { writeOrFail } from "../write-or-fail.ts";

export type TemiEvent = TimelineEvent | AddonEvent | AfDescriptorEvent;

/** What an adaptation field has left after its own length and flags, and its extension's. */
const MAX_LOOP_BYTES = PAYLOAD_SIZE - 4;
/** The most descriptors that wait for one PID's packets, or go in one access unit. */
const MAX_WAITING = 4096;
const MAX_PER_ACCESS_UNIT = 250;

/** Writes TEMI events as AF descriptors (H.222.0 Annex U), for an adaptation field or as a TEMI stream's packets. */
export class TemiWriter {
  readonly #emit: Emit<PesEvent>;
  readonly #reporter: Reporter;
  /** By PID: the descriptors whose PES packet has not come. */
  readonly #waiting = new Map<number, { pts: number; descriptor: Descriptor }[]>();
  /** By program: the last base URL. */
  readonly #bases = new Map<number | undefined, string>();
  #accessUnit: { first: TemiEvent; descriptors: Descriptor[] } | undefined;

  constructor(emit: Emit<PesEvent>, reporter: Reporter) {
    this.#emit = emit;
    this.#reporter = reporter;
  }

  push(event: TemiEvent): void {
    const { pid, pts } = event;
    const descriptor = writeOrFail(`a ${event.type} event`, () => {
      const made = this.#descriptorOf(event);
      writeDescriptorLoop([made]);
      return made;
    });
    if (event.carriage === "pes") {
      const open = this.#accessUnit;
      if (open?.first.pid !== pid || open.first.pts !== pts || open.descriptors.length === MAX_PER_ACCESS_UNIT) {
        this.endAccessUnit();
      }
      this.#accessUnit ??= { first: event, descriptors: [] };
      this.#accessUnit.descriptors.push(descriptor);
    } else if (descriptor.data.length + 2 > MAX_LOOP_BYTES) {
      const message = `left out a ${event.type} event that is too long for an adaptation field: use carriage "pes"`;
      this.#reporter.report("bad-descriptor", message, pid);
    } else {
      const waiting = this.#waiting.get(pid) ?? [];
      this.#waiting.set(pid, waiting);
      if (waiting.push({ pts: wrap(pts), descriptor }) > MAX_WAITING) this.#reportUnmatched(pid, waiting.shift()!.pts);
    }
  }

  /** Emits the TEMI stream's packet, as no more events belong to it. */
  endAccessUnit(): void {
    if (!this.#accessUnit) return;
    const { first, descriptors } = this.#accessUnit;
    this.#accessUnit = undefined;
    const data = writeTemiAccessUnit({ crc: !!first.crc, descriptors });
    const pes = alignedPacket(first.pid, PRIVATE_STREAM_ID, first.pts, first.pts, data);
    this.#emit({ ...pes, discontinuity: first.clockJump });
  }

  /** The adaptation field extensions, each for a packet of its own, that must precede this PES packet. */
  takeExtensions({ pid, pts, time }: PesEvent): Uint8Array[] {
    const waiting = this.#waiting.get(pid);
    if (!waiting?.length) return [];
    const timestamp = wrap(pts ?? time ?? 0);
    const belongs = (each: (typeof waiting)[number]) =>
      each.pts === timestamp && (pts !== undefined || each.descriptor.tag !== TEMI_TIMELINE);
    const loops: Uint8Array[] = [];
    for (const { descriptor } of waiting.filter(belongs)) {
      const bytes = writeDescriptorLoop([descriptor]);
      const fits = loops.length && loops.at(-1)!.length + bytes.length <= MAX_LOOP_BYTES;
      loops.push(fits ? concat([loops.pop()!, bytes]) : bytes);
    }
    const others = waiting.filter((each) => !belongs(each));
    this.#waiting.set(pid, others);
    // The flags say that only descriptors follow.
    return loops.map((loop) => concat([[loop.length + 1, 0x0f], loop]));
  }

  flush(): void {
    this.endAccessUnit();
    for (const [pid, [first]] of this.#waiting) if (first) this.#reportUnmatched(pid, first.pts);
  }

  #reportUnmatched(pid: number, pts: number): void {
    this.#reporter.report("bad-timestamp", `left out TEMI events: no frame with PTS ${pts} followed them`, pid);
  }

  #descriptorOf(event: TemiEvent): Descriptor {
    if (event.type === "timeline") return { tag: TEMI_TIMELINE, data: writeTemiTimeline(event) };
    if (event.type === "addon") {
      return { tag: TEMI_LOCATION, data: writeLocation(event, this.#bases.get(event.programNumber)) };
    }
    const base = event.tag === TEMI_BASE_URL ? parseTemiBaseUrl(event.data) : undefined;
    if (base) this.#bases.set(event.programNumber, urlText(base));
    return { tag: event.tag, data: event.data };
  }
}

function splitScheme(url: string): TemiUrl {
  const scheme = URL_SCHEMES.findLastIndex((prefix) => url.startsWith(prefix) && url !== prefix);
  return scheme < 0 ? { scheme: 0, path: "" } : { scheme, path: url.slice(URL_SCHEMES[scheme]!.length) };
}

/** A location descriptor whose URLs resolve to the event's, relative to a folder where that is shorter. */
function writeLocation(event: AddonEvent, announcedBase: string | undefined): Uint8Array {
  const { addons } = event;
  const [first] = addons;
  if (!first || (addons.length === 1 && first.serviceType === UNKNOWN_SERVICE && first.url)) {
    const inherited = !!first && first.url === announcedBase;
    return writeTemiLocation({ ...event, url: inherited ? undefined : splitScheme(first?.url ?? ""), addons: [] });
  }
  const folderOf = (url: string) => url.slice(0, url.lastIndexOf("/") + 1);
  const relativeTo = (base: string) =>
    addons.map(({ url, ...addon }) => {
      const subpath = url.slice(folderOf(base).length);
      return { ...addon, subpath: resolveUri(base, subpath) === url ? subpath : url };
    });
  const inherited = !!announcedBase && addons.every(({ url }) => url.startsWith(folderOf(announcedBase)));
  const base = inherited ? announcedBase : folderOf(first.url);
  return writeTemiLocation({ ...event, url: inherited ? undefined : splitScheme(base), addons: relativeTo(base) });
}
