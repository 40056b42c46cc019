export { disableWebAssembly } from "./bytes/kernel.ts";
export type { OptInCodec } from "./codecs/opt-in.ts";
export type { CodecOptions } from "./codecs/tables/framing.ts";
export type { AudioChoice } from "./core/choose.ts";
export type { CueBitmap, CueEvent, CueStartEvent, CueText } from "./core/cue-events.ts";
export type { Diagnostic, DiagnosticOptions } from "./core/diagnostics.ts";
export { type DiagnosticCode, type ErrorCode, MpegError } from "./core/errors.ts";
export type {
  FrameEvent,
  MpegEvent,
  OpaqueEvent,
  PacketBatch,
  PesEvent,
  PesHeader,
  ProgramEvent,
  SectionEvent,
  TrackEvent,
} from "./core/events.ts";
export type { ScheduleEvent, ServiceEvent, UtcEvent } from "./core/service-events.ts";
export type { Addon, AddonEvent, AfDescriptorEvent, Timecode, TimelineEvent } from "./core/temi-events.ts";
export type { Codec, Color, Descriptor, ElementaryStream, Program, Track, TrackKind } from "./core/track.ts";
export * from "./demux/index.ts";
export * from "./io/index.ts";
export * from "./metadata/index.ts";
export * from "./mp4/index.ts";
export * from "./mux/index.ts";
export * from "./probe/index.ts";
export * from "./seek/index.ts";
export * from "./transform/index.ts";
export { joinEvents } from "./transform/join.ts";
export * from "./verify/index.ts";
