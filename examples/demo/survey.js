import { Rates } from "./rates.js";

/** The most that are listed. */
const MAX_PROGRAMS = 64;
const MAX_STREAMS = 32;
const MAX_TIMELINES = 32;
const MAX_DIAGNOSTICS = 50;
/** A longer step between frames is a jump of the clock, in seconds. */
const MAX_GAP = 10;

/** A map that takes no more keys once it is full. */
class Capped extends Map {
  overflowed = false;

  constructor(limit) {
    super();
    this.limit = limit;
  }

  /** The key's value, made if it is new. Undefined if there is no room for it. */
  obtain(key, make) {
    if (!this.has(key) && this.size < this.limit) this.set(key, make());
    this.overflowed ||= !this.has(key);
    return this.get(key);
  }
}

/** The first diagnostic of each code and PID, and how often it came. */
export class Diagnostics extends Capped {
  constructor() {
    super(MAX_DIAGNOSTICS);
  }

  add(diagnostic) {
    const entry = this.obtain(`${diagnostic.code} ${diagnostic.pid}`, () => ({ ...diagnostic, count: 0 }));
    if (entry) entry.count++;
  }
}

/** What the page shows of a stream, gathered from its events. Its size does not grow with the stream's length. */
export class Survey {
  diagnostics = new Diagnostics();
  #programs = new Capped(MAX_PROGRAMS);
  /** By program number. */
  #names = new Capped(MAX_PROGRAMS);
  #timelines = new Capped(MAX_TIMELINES);

  push(event) {
    if (event.type === "program") this.#declare(event.program);
    else if (event.type === "frame") this.#addFrame(event);
    else if (event.type === "section") this.#addSection(event);
    else if (event.type === "service" && event.actual) this.#addService(event);
    else if (event.type === "timeline" || event.type === "addon") this.#addTemi(event);
  }

  snapshot() {
    const programs = [...this.#programs.values()];
    const lists = [this.#programs, this.#timelines, this.diagnostics, ...programs.map(({ streams }) => streams)];
    return {
      programs: programs.map(({ streams, latest, ...program }) => ({
        ...program,
        ...this.#names.get(program.number),
        streams: [...streams.values()],
      })),
      timelines: [...this.#timelines.values()],
      diagnostics: [...this.diagnostics.values()],
      shortened: lists.some(({ overflowed }) => overflowed),
    };
  }

  #declare({ number, pmtPid, pcrPid, streams }) {
    const program = this.#programs.obtain(number, () => ({ streams: new Capped(MAX_STREAMS), rates: new Rates() }));
    if (!program) return;
    Object.assign(program, { number, pmtPid, pcrPid });
    for (const track of streams) program.streams.obtain(track.id, () => ({ track, frames: 0, bytes: 0 }));
  }

  #addFrame(frame) {
    const { track, dts, data } = frame;
    const program = this.#programs.get(track.programNumber);
    const stream = program?.streams.get(track.id);
    if (!stream) return;
    Object.assign(stream, { track, frames: stream.frames + 1, bytes: stream.bytes + data.length });
    if (track.kind === "data") return;

    // Time is counted on from the track's last frame, or for its first from the program's, so that jumps are closed.
    const last = stream.latest ?? program.latest ?? { seconds: 0, dts, duration: 0 };
    const step = (dts - last.dts) / 90_000;
    const jumped = frame.discontinuity || Math.abs(step) > MAX_GAP;
    const seconds = Math.max(0, last.seconds + (jumped ? last.duration / 90_000 : step));
    program.latest = stream.latest = { seconds, dts, duration: frame.duration };
    program.rates.add(seconds, frame);
  }

  #addService({ programNumber, name }) {
    Object.assign(this.#names.obtain(programNumber, () => ({})) ?? {}, { name });
  }

  #addSection({ programNumber, pid, data }) {
    for (const stream of this.#programs.get(programNumber)?.streams.values() ?? []) {
      if (stream.track.pid !== pid) continue;
      stream.frames++;
      stream.bytes += data.length;
    }
  }

  #addTemi(event) {
    const { programNumber, timelineId, pid } = event;
    const timeline = this.#timelines.obtain(`${programNumber} ${timelineId}`, () => ({ timelineId, pid, points: 0 }));
    if (!timeline) return;
    if (event.type === "addon") timeline.location = event;
    else Object.assign(timeline, { first: timeline.first ?? event, last: event, points: timeline.points + 1 });
  }
}
