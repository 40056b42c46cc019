import type { Descriptor } from "./track.ts";

/** Where and when an AF descriptor (H.222.0 Annex U) was carried. */
export interface TemiCarriage {
  pid: number;
  /** The PTS of the PES packet that the descriptor belongs to. */
  pts: number;
  programNumber?: number;
  /** In the adaptation field of `pid` (the default), or in a TEMI stream (type 0x27) on it. */
  carriage?: "adaptation-field" | "pes";
  /** The TEMI access unit has a CRC. */
  crc?: boolean;
  /** The program's clock jumped just before this PES packet. */
  clockJump?: boolean;
}

/** A time code as RFC 5484 packs it. */
export interface Timecode {
  drop: boolean;
  framesPerSecond: number;
  /** One frame, in 90 kHz ticks. */
  duration: number;
  /** Whether `value` has the 64-bit form or the 24-bit one. */
  long: boolean;
  value: bigint;
}

/** The fields of a TEMI timeline descriptor (H.222.0 U.3.6). */
export interface TemiTimeline {
  timelineId: number;
  timescale?: number;
  mediaTimestamp?: bigint;
  /** 32 bits of seconds since 1900, then 32 of fraction. */
  ntp?: bigint;
  /** 48 bits of seconds, then 32 of nanoseconds. */
  ptp?: bigint;
  timecode?: Timecode;
  paused: boolean;
  discontinuity: boolean;
  forceReload: boolean;
}

/** A point on a TEMI timeline. */
export interface TimelineEvent extends TemiTimeline, TemiCarriage {
  type: "timeline";
}

/** One external resource. The library never fetches it. */
export interface Addon {
  /** Resolved as RFC 3986 says. It comes from the stream, so check it before use. */
  url: string;
  /** 0: see `mimeType`; 1: DASH; 2: ISO BMFF; 3: transport stream; 0x7F: unknown. */
  serviceType: number;
  mimeType?: string;
}

/** The resources that follow a timeline (H.222.0 U.3.2). An empty list says that there are none. */
export interface AddonEvent extends TemiCarriage {
  type: "addon";
  timelineId: number;
  addons: Addon[];
  forceReload: boolean;
  /** These interrupt the last add-ons without this flag, which come back afterwards. */
  splicing: boolean;
  /** Present when the add-ons are not active yet. */
  announcement?: { timescale: number; timeBeforeActivation: number };
}

/** An AF descriptor that is neither a timeline nor a location, as carried. */
export interface AfDescriptorEvent extends Descriptor, TemiCarriage {
  type: "af-descriptor";
}
