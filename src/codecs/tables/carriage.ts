import type { DiagnosticCode } from "../../core/errors.ts";
import type { Codec, Descriptor, ElementaryStream } from "../../core/track.ts";
import { adtsCarriage } from "../aac/carriage.ts";
import { ac3Carriage, eac3Carriage } from "../ac3/carriage.ts";
import { avcCarriage } from "../avc/carriage.ts";
import type { CarriedFrame, CarriedTrack, IdRange } from "../carried-track.ts";
import { hevcCarriage } from "../hevc/carriage.ts";
import { id3Carriage, klvCarriage, spliceCarriage } from "../metadata/carriage.ts";
import { mpegAudioCarriage } from "../mpeg-audio/carriage.ts";
import { mpegVideoCarriage } from "../mpeg-video/carriage.ts";
import { optInCodecOf, type TrackName } from "../opt-in.ts";
import { opusCarriage } from "../opus/carriage.ts";
import type { BufferedStream } from "./buffers.ts";

/** How a codec is written into transport and program streams. Every field has a default that suits plain audio. */
export interface Carriage {
  /** The stream id of its PES packets in a transport stream. Default: the first of audio or of video. */
  streamId?: number;
  /** Absent if a program stream has no place for it. */
  programIds?: IdRange;
  /** Why `psMux` refuses a program with this codec, where leaving the track out would lose the picture. */
  programRefusal?: string;
  /** Other codecs whose table entry is right for this one too. */
  declaredAs?: readonly Codec[];
  /** Changes the table entry that its framing row gives a track that has none, or has a wrong one. */
  signal?(track: CarriedTrack, usual: Signal): Signal;
  /** What a program must say for receivers to look at such a stream that was added to it. */
  announce?(stream: ElementaryStream, programNumber: number): Descriptor[];
  /** The entry's descriptors, with those that follow from the payload added or corrected. */
  describe?(entry: ElementaryStream, format: Format, layered: boolean): Descriptor[];
  /** Audio: makes a packer for one track. Without it, frames are carried as they are. */
  audioPacker?(): AudioPacker;
  /** Video: makes a packer for one track. */
  videoPacker?(context: PackerContext): VideoPacker;
  /** Video: makes a function that looks at one stream's PES payloads, which need not be aligned with its pictures. */
  inspector?(): (payload: Uint8Array) => PayloadFacts;
}

/** What a table says of a stream's codec. */
export type Signal = Pick<ElementaryStream, "streamType" | "descriptors">;

/** What a stream's payloads have shown, from which its buffers and descriptors follow. A change makes a new object. */
export interface Format {
  /** Absent until a sequence header or an audio frame has come. */
  stream?: BufferedStream;
  /** Audio: the first frame that had this configuration. */
  frame?: Uint8Array;
  /** A sequence has ended, after which a picture may be a still. */
  stillPictures: boolean;
  /** The ticks between two pictures, once they have been over 0.7 s apart. */
  longStep?: number;
}

/** Gives audio frames the headers that carriage needs. */
export interface AudioPacker {
  /** Takes the track ahead of its first frame, and whenever it changes. */
  configure(track: CarriedTrack): void;
  pack(frame: CarriedFrame): Uint8Array;
}

/** What a video packer knows of its output. */
export interface PackerContext {
  /** The stream holds higher temporal layers only, so decoding never starts in it. */
  isSubset(): boolean;
  report(code: DiagnosticCode, message: string): void;
}

/** Makes PES payloads of video frames. */
export interface VideoPacker {
  /** Takes the track ahead of its first frame, and whenever it changes. */
  configure(track: CarriedTrack): void;
  /**
   * `entry` says that decoding can start at it. A pair of fields may be two access units. `hidden` are access units
   * that go ahead of it, and are decoded but not shown.
   */
  pack(frame: CarriedFrame): { data: Uint8Array; entry: boolean; secondField?: Uint8Array; hidden?: Uint8Array[] };
  /** How far the frames so far may be reordered, for those that come without a DTS. */
  reorderFrames(): number;
}

/** What a muxer's scheduler needs to know of one PES payload of video. */
export interface PayloadFacts {
  /** As `BufferedStream.sequence`, if the payload has one that is readable and not the same as the last. */
  sequence?: Uint8Array;
  /** Whether decoding can start at it. Undefined leaves that to the packet's own flag. */
  entry: boolean | undefined;
  /** Where an intra-coded slice starts, or -1. */
  intraAt: number;
  endsSequence: boolean;
  /** Where an SPS comes with a buffering period: the ticks by which the HRD takes the first byte ahead of its DTS. */
  hrdDelay?: number;
}

const CARRIAGES: Partial<Record<Codec, Carriage>> = {
  avc: avcCarriage,
  hevc: hevcCarriage,
  mpeg1video: mpegVideoCarriage,
  mpeg2video: mpegVideoCarriage,
  aac: adtsCarriage,
  mp1: mpegAudioCarriage,
  mp2: mpegAudioCarriage,
  mp3: mpegAudioCarriage,
  ac3: ac3Carriage,
  eac3: eac3Carriage,
  opus: opusCarriage,
  id3: id3Carriage,
  klv: klvCarriage,
  scte35: spliceCarriage,
};

export function carriageOf(track: TrackName): Carriage | undefined {
  return CARRIAGES[track.codec] ?? optInCodecOf(track)?.carriage;
}
