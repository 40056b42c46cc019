import type { Diagnostic } from "../core/diagnostics.ts";
import type { MpegEvent } from "../core/events.ts";
import type { AddonEvent, TimelineEvent } from "../core/temi-events.ts";
import type { Descriptor, Program, Track } from "../core/track.ts";
import { parseDescriptor } from "../syntax/descriptors/descriptor.ts";
import { descriptorName, streamTypeName } from "../syntax/names.ts";
import { SECOND } from "../time/ticks.ts";
import { durationOf, secondsOf, Tally } from "./tally.ts";

export type Container = "ts" | "ps" | "raw";

/** The most programs, tracks, timelines and kinds of diagnostic that are listed. */
const MAX_ROWS = 4096;

/** What `probe` finds. */
export type Survey = ReturnType<Surveyor["finish"]>;

const bitrateOf = (bytes: number, duration: number) => (duration ? Math.round((8 * bytes) / duration) : undefined);

function keep<Key, Row>(rows: Map<Key, Row>, key: Key, row: Row): Row {
  if (rows.has(key) || rows.size < MAX_ROWS) rows.set(key, row);
  return row;
}

/** Sums up a stream's events. Where something changes, its last state is kept. */
export class Surveyor {
  readonly #programs = new Map<number, Program>();
  readonly #tallies = new Map<number, Tally>();
  readonly #idsByPid = new Map<number, number>();
  readonly #timelines = new Map<string, { count: number; first: TimelineEvent; last: TimelineEvent }>();
  readonly #addons = new Map<string, AddonEvent>();
  readonly #diagnostics = new Map<string, Diagnostic & { count: number }>();

  readonly onDiagnostic = (diagnostic: Diagnostic): void => {
    const key = `${diagnostic.code} ${diagnostic.pid}`;
    keep(this.#diagnostics, key, this.#diagnostics.get(key) ?? { ...diagnostic, count: 0 }).count++;
  };

  push(event: MpegEvent): void {
    if (event.type === "frame") this.#tallyOf(event.track).add(event);
    else if (event.type === "program") this.#declare(event.program);
    else if (event.type === "addon") keep(this.#addons, `${event.pid} ${event.timelineId}`, event);
    else if (event.type === "timeline") {
      const key = `${event.pid} ${event.timelineId}`;
      const { count = 0, first = event } = this.#timelines.get(key) ?? {};
      keep(this.#timelines, key, { count: count + 1, first, last: event });
    } else if (event.type === "section") {
      const tally = this.#tallies.get(this.#idsByPid.get(event.pid)!);
      if (!tally) return;
      tally.sections++;
      tally.bytes += event.data.length;
    }
  }

  finish(container: Container, bytes: number) {
    const tallies = [...this.#tallies.values()];
    const typed = (descriptors: Descriptor[], pid: number | undefined) =>
      descriptors.map((descriptor) => ({
        tag: descriptor.tag,
        name: descriptorName(descriptor),
        ...parseDescriptor(descriptor, (diagnostic) => this.onDiagnostic({ ...diagnostic, pid })),
      }));
    const programs = [...this.#programs.values()].map(({ descriptors, streams, ...program }) => {
      const own = tallies.filter(
        ({ track }) => track.programNumber === program.number || streams.some(({ id }) => id === track.id),
      );
      return {
        ...program,
        duration: durationOf(own),
        descriptors: typed(descriptors, program.pmtPid),
        streams: own.map(({ track: { id, pid, streamType, kind, codec } }) => ({ id, pid, streamType, kind, codec })),
      };
    });
    const duration = programs.length ? Math.max(...programs.map((program) => program.duration)) : durationOf(tallies);
    const tracks = tallies.map(({ track, ticks, ...counts }) => ({
      ...track,
      streamTypeName: streamTypeName(track.streamType),
      descriptors: typed(track.descriptors, track.pid),
      ...counts,
      duration: secondsOf(ticks),
      bitrate: bitrateOf(counts.bytes, track.kind === "data" ? duration : ticks / SECOND),
    }));
    const timelines = [...this.#timelines.values()].map((row) => ({
      pid: row.first.pid,
      timelineId: row.first.timelineId,
      ...row,
    }));
    const addons = [...this.#addons.values()];
    const diagnostics = [...this.#diagnostics.values()];
    return {
      container,
      bytes,
      duration,
      bitrate: bitrateOf(bytes, duration),
      programs,
      tracks,
      timelines,
      addons,
      diagnostics,
    };
  }

  #tallyOf(track: Track): Tally {
    return this.#tallies.get(track.id) ?? keep(this.#tallies, track.id, new Tally(track));
  }

  #declare(program: Program): void {
    if (program.streams.length || !this.#programs.has(program.number)) keep(this.#programs, program.number, program);
    for (const stream of program.streams) {
      const declared = { ...stream, programNumber: program.number, codecString: "" };
      const tally = this.#tallyOf(declared);
      if (!tally.frames) tally.track = declared;
      this.#idsByPid.set(stream.pid, stream.id);
    }
  }
}
