import type { Codec } from "../core/track.ts";
import { adts } from "./aac/adts.ts";
import { latm } from "./aac/latm.ts";
import { ac3 } from "./ac3/framing.ts";
import type { AudioFormat } from "./audio.ts";
import { avcParser } from "./avc/framing.ts";
import { hevcParser } from "./hevc/framing.ts";
import { mpegAudio } from "./mpeg-audio/framing.ts";
import { mpegVideoParser } from "./mpeg-video/framing.ts";
import { opus } from "./opus/framing.ts";
import type { VideoParserFactory } from "./video.ts";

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
  video?: VideoParserFactory;
  audio?: AudioFormat;
}

/** Where rows share a stream type, the first is assumed until the stream's bytes tell. */
export const CODECS: readonly CodecRow[] = [
  { codec: "avc", streamTypes: [0x1b], video: avcParser },
  { codec: "hevc", streamTypes: [0x24, 0x25], format: "HEVC", video: hevcParser },
  { codec: "mpeg2video", streamTypes: [0x02], video: mpegVideoParser },
  { codec: "mpeg1video", streamTypes: [0x01], video: mpegVideoParser },
  { codec: "aac", streamTypes: [0x0f], audio: adts },
  { codec: "aac-latm", streamTypes: [0x11], audio: latm },
  { codec: "mp2", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "mp3", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "mp1", streamTypes: [0x03, 0x04], audio: mpegAudio },
  { codec: "eac3", streamTypes: [0x87], hdmvTypes: [0x84, 0xa1], format: "EAC3", tag: 0x7a, audio: ac3 },
  { codec: "ac3", streamTypes: [0x81], format: "AC-3", tag: 0x6a, audio: ac3 },
  { codec: "opus", streamTypes: [], format: "Opus", audio: opus },
  { codec: "dts", streamTypes: [0x8a], hdmvTypes: [0x82, 0x85, 0x86, 0xa2], format: "DTS", tag: 0x7b },
  { codec: "id3", streamTypes: [], format: "ID3 " },
  { codec: "klv", streamTypes: [], format: "KLVA" },
  { codec: "scte35", streamTypes: [0x86] },
  { codec: "temi", streamTypes: [0x27] },
];

export function codecRow(codec: Codec): CodecRow | undefined {
  return CODECS.find((row) => row.codec === codec);
}
