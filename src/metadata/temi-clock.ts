import type { MpegEvent } from "../core/events.ts";
import { checkOption, checkOptions, numberOption } from "../core/options.ts";
import type { AddonEvent, TimelineEvent } from "../core/temi-events.ts";
import { SECOND } from "../time/ticks.ts";
import { compareMoments, type ProgramMoment } from "./clock-runs.ts";
import { EventPlacer } from "./event-placer.ts";
import { MomentList } from "./moment-list.ts";
import { type TimelineValues, ticksUntil, valuesAfter } from "./timeline-values.ts";

/** The options of `temiClock`. */
export interface TemiClockOptions {
  /** The number of the program to follow. Default: the first that has a frame or a TEMI event. */
  program?: number;
  /** The most descriptors kept for each timeline. The oldest are forgotten. Default: 8,192. */
  maxHistory?: number;
}

/** Where a timeline stands at some moment. */
export interface TemiTime extends TimelineValues {
  timelineId: number;
  /** A `paused` timeline holds its times, and an `announced` one gives those that it will start at. */
  state: "running" | "paused" | "announced";
  /** The descriptor that the times are counted from. */
  source: TimelineEvent;
  /** The add-ons that follow this timeline, if its id is below 0x80. */
  location?: AddonEvent;
  /** The clock has jumped since `source`, and the frames on both sides were taken to be adjacent. */
  estimated?: boolean;
}

/** Maps a program's PTS to its TEMI timelines and back. */
export interface TemiClock {
  /** Takes the demuxer's events in their order, frames too. It keeps no frame, and ignores what it has no use for. */
  push(event: MpegEvent | { type: string }): void;
  /**
   * The time of a timeline, by default the one that is running. `jumps` chooses among the times that the PTS has come
   * (default: the latest). Gives undefined ahead of the timeline's first descriptor.
   */
  timeAt(pts: number, which?: { timelineId?: number; jumps?: number }): TemiTime | undefined;
  /**
   * The latest moment at which a timeline, by default the last that ran, has this time. One form of it is enough.
   * Gives undefined for a time that the timeline skips, or does not reach.
   */
  ptsAt(time: TimelineValues & { timelineId?: number }): ProgramMoment | undefined;
}

interface Point {
  at: ProgramMoment;
  event: TimelineEvent;
  location: AddonEvent | undefined;
  /** The ticks until an announced timeline starts. */
  delay: number;
  /** What `#stop` gave before the descriptor that it rests on was forgotten. */
  stop?: number;
}

interface Location {
  at: ProgramMoment;
  event: AddonEvent;
}

interface Timeline {
  points: MomentList<Point>;
  locations: MomentList<Location>;
  /** The last to have come. */
  location?: Location;
}

/** Ids from here on need no location, and the annex's rules on them do not hold (H.222.0 U.3.6). */
const FIRST_FREE_ID = 0x80;
const STATES = ["running", "paused", "announced"];

/** With no discontinuity, a time that falls between what two descriptors give was only lost to rounding or drift. */
function liesBetween(time: TimelineValues, point: Point, next: Point): boolean {
  const continuous = !next.event.discontinuity && !next.delay && next.location?.splicing === point.location?.splicing;
  return continuous && ticksUntil(next.event, time) < 0;
}

class Clock implements TemiClock {
  readonly #wanted: number | undefined;
  readonly #maxHistory: number;
  readonly #timelines = new Map<number, Timeline>();
  readonly #placer = new EventPlacer((event) => {
    const timeline = this.#timelines.get((event as TimelineEvent).timelineId);
    timeline?.points.sort();
    timeline?.locations.sort();
  });
  readonly #runs = this.#placer.runs;
  #program: number | undefined;
  #lastRunning: number | undefined;

  constructor(options: TemiClockOptions) {
    checkOptions(options);
    this.#program = this.#wanted = numberOption("program", options.program, undefined, 0, 0xffff);
    this.#maxHistory = numberOption("maxHistory", options.maxHistory, 8192);
  }

  push(given: MpegEvent | { type: string }): void {
    const event = given as MpegEvent;
    if (event?.type === "program" && event.program.number === (this.#program ?? event.program.number)) {
      this.#placer.declare(event.program);
      // A splice may renumber the program.
      if (!event.program.streams.length) this.#program = this.#wanted;
    } else if (event?.type === "frame") {
      if (this.#follows(event.track.programNumber)) this.#placer.addFrame(event);
    } else if ((event?.type === "timeline" || event?.type === "addon") && this.#follows(event.programNumber)) {
      const at = this.#placer.place(event);
      if (event.type === "timeline") this.#addPoint(at, event);
      else this.#addLocation(at, event);
    }
  }

  timeAt(pts: number, { timelineId, jumps }: { timelineId?: number; jumps?: number } = {}): TemiTime | undefined {
    checkOption(Number.isFinite(pts), "pts", "a number", pts);
    const moment = { pts, jumps: jumps ?? this.#runs.find(pts) };
    if (timelineId !== undefined) return this.#timeOf(timelineId, moment);
    const times = [...this.#timelines.keys()].flatMap((id) => this.#timeOf(id, moment) ?? []);
    const since = ({ timelineId: id }: TemiTime) => this.#timelines.get(id)!.points.at(moment)!.at;
    const rank = (a: TemiTime, b: TemiTime) =>
      STATES.indexOf(a.state) - STATES.indexOf(b.state) ||
      (a.state === "paused" && compareMoments(since(b), since(a))) ||
      a.timelineId - b.timelineId;
    return times.sort(rank)[0];
  }

  ptsAt(time: TimelineValues & { timelineId?: number }): ProgramMoment | undefined {
    const points = this.#timelines.get(time.timelineId ?? this.#lastRunning!)?.points.items ?? [];
    for (let index = points.length; index--; ) {
      const point = points[index]!;
      const next = points[index + 1];
      const ticks = ticksUntil(point.event, time);
      if (!(ticks >= 0) || (point.event.paused && ticks)) continue;
      const elapsed = point.delay + ticks;
      const moment = this.#runs.after(point.at, elapsed);
      const passed = next && compareMoments(moment, next.at) >= 0;
      if (passed && !liesBetween(time, point, next)) continue;
      if (elapsed <= this.#stop(point)) return passed ? { ...next.at } : moment;
    }
  }

  #follows(program: number | undefined): boolean {
    this.#program ??= program;
    return (program ?? this.#program) === this.#program;
  }

  #timeline(id: number): Timeline {
    if (!this.#timelines.has(id)) this.#timelines.set(id, { points: new MomentList(), locations: new MomentList() });
    return this.#timelines.get(id)!;
  }

  #addLocation(at: ProgramMoment, event: AddonEvent): void {
    const timeline = this.#timeline(event.timelineId);
    timeline.location = { at, event };
    timeline.locations.add(timeline.location);
    if (timeline.locations.items.length > this.#maxHistory) timeline.locations.items.shift();
    // A new countdown, or the add-on becoming active, moves a start that is still to come.
    const point = timeline.points.at(at);
    if (point && point.delay > this.#runs.between(point.at, at)) this.#addPoint(at, point.event);
  }

  #addPoint(at: ProgramMoment, event: TimelineEvent): void {
    const { timelineId } = event;
    const location = this.#timelines.get(timelineId)?.location;
    if (timelineId < FIRST_FREE_ID && !location) return;
    const { timescale = 0, timeBeforeActivation = 0 } = location?.event.announcement ?? {};
    const left =
      timescale && Math.round((timeBeforeActivation * SECOND) / timescale) - this.#runs.between(location!.at, at);
    const delay = Math.max(left || 0, 0);
    const { points } = this.#timeline(timelineId);
    points.add({ at, event, location: location?.event, delay });
    if (!delay && !event.paused) this.#lastRunning = timelineId;
    else this.#lastRunning ??= timelineId;
    if (points.items.length > this.#maxHistory) this.#forget(points);
  }

  #forget(points: MomentList<Point>): void {
    const { at, event } = points.items[0]!;
    const interrupts = !event.paused && event.timelineId < FIRST_FREE_ID;
    for (const other of interrupts ? this.#timelines.values() : []) {
      const interrupted = other.points !== points && other.points.at(at);
      const stop = interrupted ? this.#stop(interrupted) : Infinity;
      if (interrupted && stop < Infinity) interrupted.stop = stop;
    }
    points.items.shift();
  }

  /** H.222.0 U.3.7: a timeline that runs pauses the others. Gives the ticks from `point` until one does. */
  #stop(point: Point): number {
    const { timelineId } = point.event;
    let stop = point.stop ?? Infinity;
    if (timelineId >= FIRST_FREE_ID || point.stop !== undefined) return stop;
    for (const [id, { points }] of this.#timelines) {
      if (id === timelineId || id >= FIRST_FREE_ID) continue;
      for (let index = Math.max(0, points.indexAt(point.at)); index < points.items.length; index++) {
        const { at, delay, event } = points.items[index]!;
        const next = points.items[index + 1];
        if (event.paused || (delay && next && this.#runs.between(at, next.at) < delay)) continue;
        const start = this.#runs.between(point.at, at) + delay;
        if (!(start > point.delay)) continue;
        stop = Math.min(stop, start);
        break;
      }
    }
    return stop;
  }

  #timeOf(timelineId: number, moment: ProgramMoment): TemiTime | undefined {
    const timeline = this.#timelines.get(timelineId);
    const point = timeline?.points.at(moment);
    if (!point) return;
    const latest = timeline!.locations.at(moment)?.event;
    const location = latest && !latest.announcement ? latest : point.location;
    // H.222.0 U.3.3: a change of the splicing flag gives the id to another timeline.
    if (!point.delay && location?.splicing !== point.location?.splicing) return;
    const { event, delay } = point;
    const elapsed = event.paused && !delay ? 0 : Math.round(this.#runs.between(point.at, moment));
    if (Number.isNaN(elapsed)) return;
    const stop = event.paused ? delay : this.#stop(point);
    const time: TemiTime = {
      timelineId,
      state: elapsed < delay ? "announced" : elapsed < stop ? "running" : "paused",
      source: event,
      ...valuesAfter(event, Math.max(0, Math.round(Math.min(elapsed, stop) - delay))),
    };
    if (location) time.location = point.delay && elapsed < delay ? point.location! : location;
    if (point.at.jumps !== moment.jumps && time.state === "running") time.estimated = true;
    return time;
  }
}

/**
 * A clock that is fed events, and tells where the program's TEMI timelines (H.222.0 Annex U) stand at any PTS.
 *
 * @example
 * const clock = temiClock();
 * for await (const event of response.body.pipeThrough(tsDemux())) {
 *   clock.push(event);
 *   if (event.type === "frame") console.log(clock.timeAt(event.pts)?.seconds);
 * }
 */
export function temiClock(options: TemiClockOptions = {}): TemiClock {
  return new Clock(options);
}
