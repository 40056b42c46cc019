export { type CaptionEvent, captionData } from "./captions.ts";
export type { ProgramMoment } from "./clock-runs.ts";
export { type Id3Event, id3Tags } from "./id3.ts";
export { type KlvEvent, klvPackets } from "./klv.ts";
export { type Scte35Event, scte35Cues } from "./scte35.ts";
export { type ServiceInfoOptions, serviceInfo } from "./services/service-info.ts";
export type { Segmentation, SpliceCommand } from "./splice-info.ts";
export { type TemiClock, type TemiClockOptions, type TemiTime, temiClock } from "./temi-clock.ts";
export type { MetadataOptions } from "./unit-reader.ts";
