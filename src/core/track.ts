/** A descriptor as carried: its tag, and the bytes that follow its length. */
export interface Descriptor {
  tag: number;
  data: Uint8Array;
}

/** `data` is everything that is not cut into pictures or audio frames. */
export type TrackKind = "video" | "audio" | "data";

/** What a stream holds. Later releases may add names. */
export type Codec =
  | "avc"
  | "hevc"
  | "mpeg1video"
  | "mpeg2video"
  | "aac"
  | "aac-latm"
  | "mp1"
  | "mp2"
  | "mp3"
  | "ac3"
  | "eac3"
  | "opus"
  | "dts"
  | "av1"
  | "vvc"
  | "pcm"
  | "alaw"
  | "ulaw"
  | "id3"
  | "klv"
  | "scte35"
  | "temi"
  | "unknown";

/** One stream of a program, as its table declares it. */
export interface ElementaryStream {
  /** Stays the same when a new table moves the stream to another PID. */
  id: number;
  /** In a program stream: the stream id, or 0xBD00 plus the sub-stream id. */
  pid: number;
  streamType: number;
  descriptors: Descriptor[];
  kind: TrackKind;
  codec: Codec;
  /** An ISO 639-2 code, such as `eng`. */
  language?: string;
  /** Set on commentary for the visually impaired. */
  audioDescription?: boolean;
  /** What a DVB data stream carries. Its `codec` stays `unknown`. */
  content?: "teletext" | "dvb-subtitles";
  /** The pages that a teletext or DVB subtitle stream declares. */
  pages?: { page: number; language: string; subtitles: boolean; hearingImpaired: boolean; ancillaryPage?: number }[];
}

/** A set of streams that share one clock. */
export interface Program {
  number: number;
  pcrPid: number;
  /** Absent in program streams. */
  pmtPid?: number;
  /** Absent in program streams. */
  transportStreamId?: number;
  /** The PID of the network information table, if the PAT names one. */
  networkPid?: number;
  descriptors: Descriptor[];
  streams: ElementaryStream[];
}

/** Colour signalling, in the code points of ITU-T H.273. */
export interface Color {
  primaries: number;
  transfer: number;
  matrix: number;
  fullRange: boolean;
}

/** What a stream's own bytes say about it. Fields are absent until the stream has given them. */
export interface TrackConfiguration {
  codec: Codec;
  /** As RFC 6381 has it, such as `avc1.64001f`. Empty on data tracks and ahead of the first parameter sets. */
  codecString: string;
  /** In pixels, after cropping. */
  width?: number;
  /** In pixels, after cropping. */
  height?: number;
  /** A pixel's width and height. */
  pixelAspect?: [number, number];
  color?: Color;
  /** Frames per second, as declared. */
  frameRate?: number;
  /** AVC, HEVC and VVC: the VPS, SPS and PPS NAL units in force, without start codes. The first SPS is the active one. */
  parameterSets?: Uint8Array[];
  sampleRate?: number;
  channels?: number;
  /**
   * AAC: the AudioSpecificConfig. Opus: the identification header (`OpusHead`). AV1: `av1C`. Blu-ray LPCM: the two bytes
   * of its header that give the format.
   */
  decoderConfig?: Uint8Array;
}

/** A stream and its configuration. A change makes a new object with the same `id`. */
export interface Track extends ElementaryStream, TrackConfiguration {
  programNumber: number;
}
