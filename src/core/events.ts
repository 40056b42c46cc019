import type { CueEvent, CueStartEvent } from "./cue-events.ts";
import type { ScheduleEvent, ServiceEvent, UtcEvent } from "./service-events.ts";
import type { AddonEvent, AfDescriptorEvent, TimelineEvent } from "./temi-events.ts";
import type { Program, Track } from "./track.ts";

/** Whole transport packets that were adjacent in the input. Iterating gives a 188-byte view of each. */
export interface PacketBatch extends Iterable<Uint8Array> {
  type: "packets";
  /** A packet starts every `packetSize` bytes. If the input ends inside a packet, a last batch holds that piece. */
  data: Uint8Array;
  /** 188, 192 or 204. */
  packetSize: number;
  /** Where `data` starts in the input. */
  offset: number;
}

/** A program is new or has changed. One that leaves the PAT is sent once more, with no streams. */
export interface ProgramEvent {
  type: "program";
  program: Program;
}

/** Sent before a track's first frame, and whenever its configuration changes. */
export interface TrackEvent {
  type: "track";
  track: Track;
}

/** One picture (or pair of fields), one audio frame, or one PES packet of a data track. Times are 90 kHz ticks. */
export interface FrameEvent {
  type: "frame";
  track: Track;
  pts: number;
  dts: number;
  /** Video: up to the next DTS if that is known, else nominal. Audio: exact, so not always whole. Data: 0. */
  duration: number;
  /** Decoding can start here. */
  key: boolean;
  /** The program's clock jumped between this track's previous frame and this one. */
  discontinuity: boolean;
  /** As carried: Annex B, ADTS, LOAS and so on. Opus packets come without their control header. */
  data: Uint8Array<ArrayBuffer>;
  /** On a key frame that is not an IDR picture or closed GOP: the frames it takes until the picture is whole. */
  recovery?: number;
  /** Needs pictures from before the last key frame, so it cannot be decoded when starting there. */
  leading?: boolean;
  /** A still picture (H.222.0 2.1.5): a key frame that stays until the next picture, however late that comes. */
  still?: boolean;
  /** HEVC: the temporal sub-layer, when above 0. */
  temporalId?: number;
  /** The second field's times, when the frame is a pair of field pictures. */
  secondField?: { pts: number; dts: number };
  /** Opus: 48 kHz samples to discard at the frame's start. */
  trimStart?: number;
  /** Opus: 48 kHz samples to discard at the frame's end. */
  trimEnd?: number;
  /** Data: the PES packet's stream id. */
  streamId?: number;
  /** Data: the PES packet had no timestamp, so the times are the program's at its arrival. */
  untimed?: boolean;
  /** The track was silent for over 10 s before this frame, while its clock ran on. That is a pause, and no jump. */
  afterPause?: boolean;
  /** Bytes are missing. Such frames come out only with `keepDamaged`. */
  damaged?: boolean;
  /** Video: the input stopped with no sign that this picture had ended, as a capture does. It may lack its end. */
  unterminated?: boolean;
}

/** The fields of a PES header (H.222.0 2.4.3.7). Flags that are clear and fields not carried are absent. */
export interface PesHeader {
  streamId: number;
  pts?: number;
  dts?: number;
  scrambling?: number;
  priority?: boolean;
  dataAlignment?: boolean;
  copyright?: boolean;
  original?: boolean;
  /** In 27 MHz ticks. */
  escr?: number;
  /** In units of 50 bytes per second. */
  esRate?: number;
  /** trick_mode_control, and the five bits whose meaning depends on it. */
  trickMode?: { control: number; parameters: number };
  additionalCopyInfo?: number;
  previousCrc?: number;
  privateData?: Uint8Array;
  packHeader?: Uint8Array;
  sequenceCounter?: { counter: number; mpeg1: boolean; originalStuffLength: number };
  /** The P-STD buffer's size, in units of 128 bytes (scale 0) or 1,024 bytes (scale 1). */
  pstdBuffer?: { scale: number; size: number };
  /** The second extension's bytes; the first holds stream_id_extension. */
  extension?: Uint8Array;
}

/** One PES packet. Where bytes were lost it comes in pieces, marked `truncated` and `afterLoss`. */
export interface PesEvent extends PesHeader {
  type: "pes";
  pid: number;
  /** The payload. */
  data: Uint8Array<ArrayBuffer>;
  /** Video: the next packet starts an access unit, `duration` ticks later. Holds only while `data` has `size` bytes. */
  ending?: { size: number; duration: number };
  /** The packet's random_access_indicator was set. */
  randomAccess?: boolean;
  /** The program's clock jumped between this stream's previous packet and this one. */
  discontinuity?: boolean;
  /** The packet's end is missing. */
  truncated?: boolean;
  /** The packet states no length, and its stream stopped with no sign that it had ended. */
  unterminated?: boolean;
  /** Bytes are missing between this stream's previous event and this one. */
  afterLoss?: boolean;
  /** This piece had no header of its own. */
  continuation?: boolean;
  /** With no `pts`: the program's latest time, if it has one yet. */
  time?: number;
}

/** One section that is not a PAT or PMT. */
export interface SectionEvent {
  type: "section";
  pid: number;
  tableId: number;
  /** The whole section, from table_id to the CRC. */
  data: Uint8Array<ArrayBuffer>;
  /** The program that owns the PID. Absent on service information. */
  programNumber?: number;
  /** That program's latest time, if it has one yet. */
  time?: number;
  /** When it came, in the ticks that the input's PCRs have counted off, so it never jumps. Absent without PCRs. */
  arrival?: number;
  /** On service information: the programs that were chosen, if others were left out. `tsMux` describes only these. */
  chosenPrograms?: readonly number[];
}

/** Transport packets of a stream that is neither PES packets nor sections, such as T2-MI. */
export interface OpaqueEvent {
  type: "opaque";
  pid: number;
  /** Whole 188-byte packets, as they came. */
  data: Uint8Array<ArrayBuffer>;
  /** The program that lists the PID. */
  programNumber?: number;
  /** That program's latest time, if it has one yet. */
  time?: number;
  /** When it came, in the ticks that the input's PCRs have counted off, so it never jumps. Absent without PCRs. */
  arrival?: number;
}

/** What flows between stages. Later releases may add types, so ignore those you do not know. */
export type MpegEvent =
  | ProgramEvent
  | TrackEvent
  | FrameEvent
  | PesEvent
  | SectionEvent
  | OpaqueEvent
  | TimelineEvent
  | AddonEvent
  | AfDescriptorEvent
  | ServiceEvent
  | ScheduleEvent
  | UtcEvent
  | CueEvent
  | CueStartEvent;
