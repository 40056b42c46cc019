import { carriageOf } from "../../codecs/tables/carriage.ts";
import type { ElementaryStream, Program } from "../../core/track.ts";
import { baseOf, isLayerable } from "../../demux/frames/layer-merger.ts";
import { findDescriptor } from "../../syntax/descriptor-loop.ts";
import { writeDescriptor } from "../../syntax/descriptors/descriptor.ts";
import { NULL_PID } from "../../syntax/packet.ts";
import { SECOND } from "../../time/ticks.ts";
import { sameEntry } from "../same-entry.ts";
import { Timeline } from "./epochs.ts";
import { type Gate, Lane, NO_LIMITS } from "./lane.ts";
import { PayloadReader } from "./payload-reader.ts";

/** A program's next table. What its lanes held before it is sent first, and the rest afterwards. */
export interface TableChange extends Gate {
  program: Program;
  timeline: Timeline;
  lanes: Lane[];
}

interface Listing {
  program: Program;
  timeline: Timeline;
}

/** A lane outlasts its stream by this long, which is more than any of its bytes stay in the decoder. */
const IDLE_LIFE = 10 * SECOND;

/** The programs as the input last stated them, their lanes and clocks, and the tables that wait to be written. */
export class Lineup {
  readonly lanes = new Map<number, Lane>();
  readonly timelines = new Set<Timeline>();
  readonly programs = new Map<number, Listing>();
  changes: TableChange[] = [];
  readonly #maxGap: number;

  constructor(maxGap: number) {
    this.#maxGap = maxGap;
  }

  lane(pid: number): Lane {
    let lane = this.lanes.get(pid);
    if (!lane) {
      lane = new Lane(pid);
      this.lanes.set(pid, lane);
    }
    return lane;
  }

  declare(program: Program): void {
    const { number, streams } = program;
    const before = this.programs.get(number);
    if (!before && !streams.length) return;
    const timeline = before?.timeline ?? this.#sharedTimeline(program) ?? new Timeline(this.#maxGap);
    const listing = { program, timeline };
    if (streams.length) this.programs.set(number, listing);
    else this.programs.delete(number);
    this.timelines.add(timeline);
    if (!before) this.#dropIdleTimelines();

    const changed: Lane[] = [];
    for (const pid of new Set([...streams, ...(before?.program.streams ?? [])].map((stream) => stream.pid))) {
      const lane = this.lane(pid);
      if (lane.stream && lane.programNumber !== number) continue;
      const stream = streams.find((each) => each.pid === pid);
      if (!sameEntry(lane.stream, stream)) changed.push(lane);
      // A PID that programs share passes to the next of them.
      const owner = stream
        ? listing
        : [...this.programs.values()].find((other) => other.program.streams.some((each) => each.pid === pid));
      this.#assign(lane, owner);
    }
    for (const lane of changed) {
      // A track that moves to another PID goes on from where it was.
      const moved = before?.program.streams.find(({ id, pid }) => id === lane.stream?.id && pid !== lane.pid);
      const { epoch, time, timestamp, buffer } = moved ? this.lane(moved.pid) : lane;
      Object.assign(lane, { epoch, time, timestamp, buffer });
    }
    this.#publish(listing, changed);
  }

  /** Renews a lane's entry after its format has changed. With `gated`, the old one holds for what is queued. */
  amend(lane: Lane, gated: boolean): void {
    const entry = this.#entryOf(lane);
    if (sameEntry(entry, lane.entry)) return;
    lane.entry = entry;
    for (const listing of this.programs.values()) {
      const { number, streams } = listing.program;
      if (!streams.some(({ pid }) => pid === lane.pid)) continue;
      this.#publish(listing, gated && number === lane.programNumber ? [lane] : []);
    }
  }

  /** Says in a stream's entry that its adaptation fields hold descriptors. */
  announceExtensions(pid: number): void {
    const lane = this.lanes.get(pid);
    if (!lane?.stream || lane.hasExtensions) return;
    lane.hasExtensions = true;
    this.amend(lane, !!lane.head);
  }

  /** The lanes that make up one HEVC stream with this one, the base first. */
  layersOf(lane: Lane): Lane[] {
    const all = this.programs.get(lane.programNumber)?.program.streams ?? [];
    const streams = all.filter(isLayerable);
    const own = streams.find(({ pid }) => pid === lane.pid);
    const base = own && baseOf(own, streams);
    if (!base) return [lane];
    const subsets = streams.filter((each) => each !== base && baseOf(each, streams) === base);
    return [base, ...subsets].map(({ pid }) => this.lane(pid));
  }

  /** Removes and gives the changes whose lanes have all come up to them. */
  takeChanges(): TableChange[] {
    const held = new Set<number>();
    const taken: TableChange[] = [];
    this.changes = this.changes.filter((change) => {
      const { number } = change.program;
      if (held.has(number) || change.lanes.some((lane) => lane.head?.gate !== change)) return held.add(number);
      for (const lane of change.lanes) lane.shift();
      taken.push(change);
      return false;
    });
    return taken;
  }

  /** Forgets the lanes of PIDs that have left. Gives whether there were any. */
  dropIdleLanes(now: number): boolean {
    const { size } = this.lanes;
    for (const lane of this.lanes.values()) {
      if (lane.stream || lane.head || Number.isNaN(lane.lastUsed)) lane.lastUsed = now;
      else if (now - lane.lastUsed > IDLE_LIFE) this.lanes.delete(lane.pid);
    }
    return this.lanes.size < size;
  }

  #dropIdleTimelines(): void {
    const used = new Set([...this.programs.values(), ...this.changes].map(({ timeline }) => timeline));
    for (const timeline of this.timelines) {
      if (!used.has(timeline) && timeline.epochs.every(({ pending }) => !pending)) this.timelines.delete(timeline);
    }
  }

  /** Programs that share a PCR or a stream of audio or video have one clock, as has one that was renumbered. */
  #sharedTimeline({ pcrPid, streams }: Program): Timeline | undefined {
    for (const { program, timeline } of this.programs.values()) {
      if (program.pcrPid === pcrPid && pcrPid !== NULL_PID) return timeline;
    }
    const lanes = streams.filter(({ kind }) => kind !== "data").map(({ pid }) => this.lanes.get(pid));
    return lanes.find((lane) => lane?.timeline)?.timeline;
  }

  #assign(lane: Lane, owner: Listing | undefined): void {
    const stream = owner?.program.streams.find(({ pid }) => pid === lane.pid);
    if (stream && stream.codec !== lane.stream?.codec) {
      lane.reader = new PayloadReader(stream);
      lane.limits = NO_LIMITS;
    }
    if (owner && owner.timeline !== lane.timeline) {
      lane.timeline = owner.timeline;
      lane.epoch = undefined;
    }
    lane.stream = stream;
    lane.programNumber = owner?.program.number ?? 0;
    lane.format = undefined;
    lane.entry = stream && this.#entryOf(lane);
  }

  #entryOf(lane: Lane): ElementaryStream {
    const stream = lane.stream!;
    const { format } = lane.reader!;
    const describe = format.stream && carriageOf(stream)?.describe;
    let descriptors = describe?.(stream, format, this.layersOf(lane).length > 1) ?? stream.descriptors;
    if (lane.hasExtensions && !findDescriptor(descriptors, 63, 4)) {
      descriptors = [...descriptors, writeDescriptor({ type: "af-extensions" })];
    }
    return { ...stream, descriptors };
  }

  #publish({ program, timeline }: Listing, lanes: Lane[]): void {
    const streams = program.streams.map((stream) => {
      const lane = this.lane(stream.pid);
      return sameEntry(lane.stream, stream) ? lane.entry! : stream;
    });
    const change: TableChange = { kind: "table", program: { ...program, streams }, timeline, lanes };
    for (const lane of lanes) {
      lane.hold(change);
      // Otherwise the table could wait for a later epoch, while that epoch waits for what is behind the table.
      lane.timeline!.catchUp(lane);
    }
    this.changes.push(change);
  }
}
