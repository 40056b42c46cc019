import { checkOption } from "../../core/options.ts";
import type { Codec, Descriptor } from "../../core/track.ts";
import { adts } from "../aac/adts.ts";
import { latm } from "../aac/latm.ts";
import { ac3 } from "../ac3/framing.ts";
import type { AudioFormat } from "../audio.ts";
import { avcParser, avcSyntax } from "../avc/framing.ts";
import type { FrameOutput, Framer } from "../framer.ts";
import { hevcParser, hevcSyntax } from "../hevc/framing.ts";
import { mpegAudio } from "../mpeg-audio/framing.ts";
import { mpegVideoParser } from "../mpeg-video/framing.ts";
import { dolbyVisionOf } from "../nal/dolby-vision.ts";
import type { NalSyntax } from "../nal/syntax.ts";
import { isOptInCodec, type OptInCodec, optInCodecOf, type TrackName } from "../opt-in.ts";
import { opus } from "../opus/framing.ts";
import type { VideoParserFactory } from "../video.ts";

/** How a codec is signalled and framed. One with neither `video` nor `audio` passes as data. */
export interface CodecRow {
  codec: Codec;
  /** The first is the one to write. With none, it is private data (type 6), told by a descriptor. */
  streamTypes: number[];
  /** Stream types that mean this codec under Blu-ray's HDMV registration. */
  hdmvTypes?: number[];
  /** The format identifier of a registration or metadata descriptor. */
  format?: string;
  /** The tag of a DVB descriptor. */
  tag?: number;
  /** Recognises private data by its descriptors or its DVD sub-stream, where neither `format` nor `tag` can. */
  matches?(descriptors: readonly Descriptor[], pid: number): unknown;
  video?: VideoParserFactory;
  audio?: AudioFormat;
  /** Where PES packets mark the frames, and no sync word does: cuts them in place of the framers of `demux/`. */
  framer?(output: FrameOutput): Framer;
  /** Set for video that consists of NAL units. */
  nal?: NalSyntax;
  /** Other video: the start code of its user data, where captions are. */
  userDataCode?: number;
  /** It is neither audio nor video, so no stage that plays or stores media misses it. */
  metadata?: boolean;
}

/** Where rows share a stream type, the first is assumed until the stream's bytes tell. */
export const CODECS: readonly CodecRow[] = [
  { codec: "avc", streamTypes: [0x1b], video: avcParser, nal: avcSyntax },
  // Dolby Vision that other decoders would show wrongly (profile 5) is private data.
  {
    codec: "hevc",
    streamTypes: [0x24, 0x25],
    format: "HEVC",
    matches: dolbyVisionOf,
    video: hevcParser,
    nal: hevcSyntax,
  },
  // Stream type 0x80 is video on American cable (DigiCipher II), and LPCM on Blu-ray discs.
  { codec: "unknown", streamTypes: [], hdmvTypes: [0x80] },
  { codec: "mpeg2video", streamTypes: [0x02, 0x80], video: mpegVideoParser, userDataCode: 0xb2 },
  { codec: "mpeg1video", streamTypes: [0x01], video: mpegVideoParser, userDataCode: 0xb2 },
  { codec: "aac", streamTypes: [0x0f], audio: adts },
  { codec: "aac-latm", streamTypes: [0x11], audio: latm },
  { codec: "mp2", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "mp3", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "mp1", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "eac3", streamTypes: [0x87], hdmvTypes: [0x84, 0xa1], format: "EAC3", tag: 0x7a, audio: ac3 },
  { codec: "ac3", streamTypes: [0x81], format: "AC-3", tag: 0x6a, audio: ac3 },
  { codec: "opus", streamTypes: [], format: "Opus", audio: opus },
  { codec: "dts", streamTypes: [0x8a], hdmvTypes: [0x82, 0x85, 0x86, 0xa2], format: "DTS", tag: 0x7b },
  { codec: "id3", streamTypes: [], format: "ID3 ", metadata: true },
  { codec: "klv", streamTypes: [], format: "KLVA", metadata: true },
  { codec: "scte35", streamTypes: [0x86], metadata: true },
  { codec: "temi", streamTypes: [0x27], metadata: true },
];

/** The option of the stages that read tables or bytes. */
export interface CodecOptions {
  /** More codecs to cut into frames, from `mpegts-streams/codecs`. Without it their streams are data. */
  codecs?: readonly OptInCodec[];
}

/** The rows that a demuxer with these options identifies streams by. Those of the option come first, and so win. */
export function codecRows({ codecs = [] }: CodecOptions): readonly CodecRow[] {
  const valid = Array.isArray(codecs) && codecs.every(isOptInCodec);
  checkOption(valid, "codecs", "an array of codecs from mpegts-streams/codecs", codecs);
  return [...codecs.flatMap(({ framing }) => framing), ...CODECS];
}

/** The rows that identify this track's stream as the track says. */
export function rowsFor(track: TrackName): readonly CodecRow[] {
  return [...(optInCodecOf(track)?.framing ?? []), ...CODECS];
}

/** A track's row. Of several with its codec, that is the one with its stream type. */
export function framingOf(track: TrackName & { streamType?: number }): CodecRow | undefined {
  const rows = (optInCodecOf(track)?.framing ?? CODECS).filter(({ codec }) => codec === track.codec);
  const lists = ({ streamTypes, hdmvTypes = [] }: CodecRow) =>
    [...streamTypes, ...hdmvTypes].includes(track.streamType!);
  return rows.find(lists) ?? rows[0];
}

/** Whether a stream passes as data although it may be audio or video, whose frames can then start anywhere. */
export function mayBeUnframedMedia(track: TrackName): boolean {
  const { audio, video, metadata } = framingOf(track) ?? {};
  return !audio && !video && !metadata;
}
