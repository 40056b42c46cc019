import type { TrackConfiguration } from "../core/track.ts";

/** What a unit (a NAL unit, or whatever follows a start code) means for where access units begin. */
export const SUFFIX = 0;
export const PREFIX = 1;
export const DELIMITER = 2;
export const SLICE = 3;
export const SEQUENCE_END = 4;

/** By chroma_format_idc, and by MPEG-2's chroma_format. */
export const CHROMA_FORMATS = ["4:0:0", "4:2:0", "4:2:2", "4:4:4"];

/** What a picture takes from its sequence's parameters. */
export interface Sequence {
  /** The clock tick, in 90 kHz ticks. */
  tick?: number;
  /** The frame rate is declared constant. */
  fixedRate?: boolean;
  /** How many frames can precede another in decoding order and follow it in output order. */
  reorderFrames?: number;
}

/** What the headers of one access unit say. Later units of the picture may add to it. */
export interface Picture {
  configuration: TrackConfiguration;
  sequence: Sequence | undefined;
  key: boolean;
  /** An IDR picture that comes with its sequence parameters. */
  selfContained: boolean;
  recovery?: number;
  leading?: boolean;
  temporalId: number;
  /** The slice that starts the picture has been seen. */
  started: boolean;
  /** The picture order count. Absent where pictures are shown in the order that they are decoded. */
  order?: number;
  /** Order counts start again here. */
  restartsOrder: boolean;
  /** Shown at its decoding time, whatever its order count. */
  immediate: boolean;
  /** 0 for a frame, 1 for a top field, 2 for a bottom field. */
  field: number;
  /** Both fields of a pair have the same number. */
  frameNumber: number;
  /** How many clock ticks it is shown for. */
  ticks: number;
  /** From picture timing SEI: clock ticks since the previous picture's decoding. */
  decodeDelay?: number;
  /** From picture timing SEI: clock ticks from decoding to output. */
  outputDelay?: number;
}

/** A picture with every field in place, so that the code that reads pictures meets one shape only. */
export function newPicture(configuration: TrackConfiguration, key: boolean, started: boolean, ticks: number): Picture {
  return {
    configuration,
    sequence: undefined,
    key,
    selfContained: false,
    recovery: undefined,
    leading: undefined,
    temporalId: 0,
    started,
    order: undefined,
    restartsOrder: false,
    immediate: false,
    field: 0,
    frameNumber: 0,
    ticks,
    decodeDelay: undefined,
    outputDelay: undefined,
  };
}

/** Reads one video stream, unit by unit. A unit starts after its start code. */
export interface VideoParser {
  /** Clock ticks in a plain frame, and the usual step of order counts from one to the next. */
  readonly frameTicks: number;
  /** The role of a unit, from its first two bytes. */
  role(first: number, second: number): number;
  /** Gives a picture if the unit begins one. A slice may be cut short after its header. */
  read(bytes: Uint8Array, start: number, end: number): Picture | undefined;
  /** Bytes were lost, or a sequence ended: the next slice begins a picture. */
  interrupt(sequenceEnded: boolean): void;
}

/** Makes a parser, which calls `onFault` with the name of a structure that it cannot read. */
export type VideoParserFactory = (onFault: (structure: string) => void) => VideoParser;

/** The number nearest to `previous` whose low bits are `low`, as order counts are extended. */
export function extendCount(low: number, bits: number, previous: number): number {
  const below = (1 << (bits - 1)) - 1;
  return previous + ((low - previous + below) & ((1 << bits) - 1)) - below;
}

export function greatestDivisor(a: number, b: number): number {
  return b ? greatestDivisor(b, a % b) : Math.abs(a);
}
