import type { Reporter } from "../../core/diagnostics.ts";
import type { MpegEvent, PesEvent } from "../../core/events.ts";
import type { TemiCarriage } from "../../core/temi-events.ts";
import type { Descriptor } from "../../core/track.ts";
import type { Emit } from "../../stream/stage.ts";
import {
  parseTemiAccessUnit,
  parseTemiBaseUrl,
  parseTemiLocation,
  parseTemiTimeline,
  TEMI_BASE_URL,
  TEMI_LOCATION,
  TEMI_TIMELINE,
  type TemiUrl,
  UNKNOWN_SERVICE,
  urlText,
} from "../../syntax/temi.ts";
import { resolveUri } from "../../syntax/uri.ts";

/** Turns one program's AF descriptors into events. */
export class TemiReader {
  readonly #emit: Emit<MpegEvent>;
  readonly #reporter: Reporter;
  #base: TemiUrl | undefined;

  constructor(emit: Emit<MpegEvent>, reporter: Reporter) {
    this.#emit = emit;
    this.#reporter = reporter;
  }

  /** Reads a PES packet of a TEMI stream. Gives false if it is damaged. */
  readAccessUnit(pes: PesEvent, programNumber: number): boolean {
    let whole = !pes.truncated && !pes.continuation;
    const unit = parseTemiAccessUnit(pes.continuation ? new Uint8Array(0) : pes.data, () => {
      whole = false;
    });
    if (!unit || !whole)
      this.#reporter.report(unit ? "bad-descriptor" : "crc-error", "damaged TEMI access unit", pes.pid);
    return !!unit && this.read(unit.descriptors, pes, { programNumber, carriage: "pes", crc: unit.crc }) && whole;
  }

  /** Reads the descriptors that belong to `pes`. Gives false if one is damaged. */
  read(descriptors: Descriptor[], pes: PesEvent, how: Partial<TemiCarriage>): boolean {
    const { pid } = pes;
    const where: TemiCarriage = { pid, pts: pes.pts ?? pes.time ?? 0, ...how };
    if (pes.discontinuity) where.clockJump = true;
    let whole = true;
    for (const descriptor of descriptors) {
      const event = this.#eventOf(descriptor, where, pes.pts !== undefined);
      if (event) this.#emit(event);
      else this.#reporter.report("bad-descriptor", `AF descriptor ${descriptor.tag} is truncated or has no PTS`, pid);
      whole &&= !!event;
    }
    return whole;
  }

  #eventOf({ tag, data }: Descriptor, where: TemiCarriage, timed: boolean): MpegEvent | undefined {
    if (tag === TEMI_TIMELINE) {
      const timeline = timed ? parseTemiTimeline(data) : undefined;
      return timeline && { type: "timeline", ...where, ...timeline };
    }
    if (tag === TEMI_BASE_URL) {
      this.#base = parseTemiBaseUrl(data);
      if (!this.#base) return;
    }
    if (tag !== TEMI_LOCATION) return { type: "af-descriptor", ...where, tag, data };
    const location = parseTemiLocation(data);
    if (!location) return;
    const { url, ...fields } = location;
    const stated = url ?? this.#base;
    const base = stated?.path && urlText(stated);
    const addons = location.addons.map(({ subpath, ...addon }) => ({
      url: base ? resolveUri(base, subpath) : subpath,
      ...addon,
    }));
    if (base && !addons.length) addons.push({ url: base, serviceType: UNKNOWN_SERVICE });
    return { type: "addon", ...where, ...fields, addons };
  }
}
