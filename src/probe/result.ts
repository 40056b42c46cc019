import type { TrackDescription } from "../codecs/tables/description.ts";
import type { Diagnostic } from "../core/diagnostics.ts";
import type { ScheduleEvent, ServiceEvent } from "../core/service-events.ts";
import type { AddonEvent, TimelineEvent } from "../core/temi-events.ts";
import type { ElementaryStream, Program, Track } from "../core/track.ts";
import type { TypedDescriptor } from "../syntax/descriptors/descriptor.ts";

/** A descriptor's tag and name, and its fields where we can parse it. */
export type NamedDescriptor = { tag: number; name: string } & TypedDescriptor;

export interface SurveyedProgram
  extends Omit<Program, "descriptors" | "streams">,
    Partial<Pick<ServiceEvent, "name" | "provider" | "channel">> {
  /** The programme that is on now. */
  now?: Pick<ScheduleEvent, "title" | "start" | "duration" | "description">;
  /** In seconds. */
  duration: number;
  descriptors: NamedDescriptor[];
  streams: Pick<ElementaryStream, "id" | "pid" | "streamType" | "kind" | "codec">[];
}

export interface SurveyedTrack extends Omit<Track, "descriptors">, TrackDescription {
  streamTypeName: string;
  descriptors: NamedDescriptor[];
  frames: number;
  keyFrames: number;
  sections: number;
  bytes: number;
  startPts?: number;
  /** In seconds. */
  duration: number;
  /** In bits per second. */
  bitrate?: number;
}

/** What an input holds. Where something changes, its last state is given. */
export interface Survey {
  /** `ts`, `ps` or `raw`; `events` for a stream of events. The command also has `hls`, `mp4` and others. */
  container: string;
  /** The bytes that were read; of events, their payloads. */
  bytes: number;
  /** In seconds, with jumps of the clock closed. */
  duration: number;
  /** In bits per second. */
  bitrate?: number;
  /** The input stops inside a packet or a frame, as captures do. That is not listed as damage. */
  cutOff: boolean;
  /** The broadcaster's last time of day, in milliseconds since 1970. */
  utc?: number;
  /** By number. */
  programs: SurveyedProgram[];
  tracks: SurveyedTrack[];
  timelines: { pid: number; timelineId: number; count: number; first: TimelineEvent; last: TimelineEvent }[];
  addons: AddonEvent[];
  /** The first of each code and PID. */
  diagnostics: (Diagnostic & { count: number })[];
}
