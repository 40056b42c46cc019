import type { Descriptor } from "../core/track.ts";

const STREAM_TYPES: Record<number, string> = {
  1: "MPEG-1 video",
  2: "MPEG-2 video",
  3: "MPEG-1 audio",
  4: "MPEG-2 audio",
  5: "private sections",
  6: "private PES data",
  7: "MHEG",
  8: "DSM-CC",
  9: "H.222.1",
  10: "DSM-CC type A",
  11: "DSM-CC type B",
  12: "DSM-CC type C",
  13: "DSM-CC type D",
  14: "auxiliary",
  15: "AAC audio (ADTS)",
  16: "MPEG-4 visual",
  17: "MPEG-4 audio (LATM)",
  18: "MPEG-4 SL or FlexMux in PES packets",
  19: "MPEG-4 SL or FlexMux in sections",
  20: "DSM-CC synchronized download",
  21: "metadata in PES packets",
  22: "metadata in sections",
  23: "metadata in a data carousel",
  24: "metadata in an object carousel",
  25: "metadata in a synchronized download",
  26: "MPEG-2 IPMP",
  27: "AVC video",
  28: "MPEG-4 audio (raw)",
  29: "MPEG-4 text",
  30: "auxiliary video",
  31: "SVC video sub-bitstream",
  32: "MVC video sub-bitstream",
  33: "JPEG 2000 video",
  34: "MPEG-2 video, additional view",
  35: "AVC video, additional view",
  36: "HEVC video",
  37: "HEVC temporal video subset",
  38: "MVCD video sub-bitstream",
  39: "TEMI",
  51: "VVC video",
  127: "IPMP",
};

/** A name for a stream type (H.222.0 Table 2-34). */
export function streamTypeName(streamType: number): string {
  return STREAM_TYPES[streamType] ?? (streamType > 0x7f ? "user private" : "reserved");
}

const LOW_STREAM_IDS = ["program stream map", "private stream 1", "padding", "private stream 2"];
const HIGH_STREAM_IDS = [
  "ECM",
  "EMM",
  "DSM-CC",
  "MHEG",
  "H.222.1 type A",
  "H.222.1 type B",
  "H.222.1 type C",
  "H.222.1 type D",
  "H.222.1 type E",
  "ancillary",
  "MPEG-4 SL",
  "MPEG-4 FlexMux",
  "metadata",
  "extended stream id",
  "reserved data",
  "program stream directory",
];

/** A name for a PES packet's stream id (H.222.0 Table 2-22). */
export function streamIdName(streamId: number): string {
  if (streamId >> 5 === 6) return `audio ${streamId & 31}`;
  if (streamId >> 4 === 14) return `video ${streamId & 15}`;
  return LOW_STREAM_IDS[streamId - 0xbc] ?? HIGH_STREAM_IDS[streamId - 0xf0] ?? "invalid";
}

const TAGS: Record<number, string> = {
  1: "forbidden",
  2: "video stream",
  3: "audio stream",
  4: "hierarchy",
  5: "registration",
  6: "data stream alignment",
  7: "target background grid",
  8: "video window",
  9: "CA",
  10: "ISO 639 language",
  11: "system clock",
  12: "multiplex buffer utilization",
  13: "copyright",
  14: "maximum bitrate",
  15: "private data indicator",
  16: "smoothing buffer",
  17: "STD",
  18: "IBP",
  27: "MPEG-4 video",
  28: "MPEG-4 audio",
  29: "IOD",
  30: "SL",
  31: "FMC",
  32: "external ES id",
  33: "MuxCode",
  34: "FmxBufferSize",
  35: "multiplex buffer",
  36: "content labeling",
  37: "metadata pointer",
  38: "metadata",
  39: "metadata STD",
  40: "AVC video",
  41: "IPMP",
  42: "AVC timing and HRD",
  43: "MPEG-2 AAC audio",
  44: "FlexMux timing",
  45: "MPEG-4 text",
  46: "MPEG-4 audio extension",
  47: "auxiliary video stream",
  48: "SVC extension",
  49: "MVC extension",
  50: "JPEG 2000 video",
  51: "MVC operation point",
  52: "MPEG-2 stereoscopic video format",
  53: "stereoscopic program info",
  54: "stereoscopic video info",
  55: "transport profile",
  56: "HEVC video",
  57: "VVC video",
  63: "extension",
  // H.222.0 leaves the tags from 64 on to its users.
  82: "DVB stream identifier",
  86: "DVB teletext",
  89: "DVB subtitling",
  106: "DVB AC-3",
  122: "DVB E-AC-3",
  123: "DVB DTS",
  124: "DVB AAC",
  127: "DVB extension",
  129: "ATSC AC-3",
  204: "ATSC E-AC-3",
};

const EXTENSION_TAGS: Record<number, Record<number, string>> = {
  63: { 1: "forbidden", 2: "object descriptor update", 3: "HEVC timing and HRD", 4: "AF extensions" },
  127: { 6: "DVB supplementary audio" },
};

/** A name for a descriptor (H.222.0 Tables 2-45 and 2-106). Give `data` to have an extension descriptor's own name. */
export function descriptorName({ tag, data }: Pick<Descriptor, "tag"> & Partial<Descriptor>): string {
  if (tag >= 19 && tag <= 26) return "DSM-CC";
  return EXTENSION_TAGS[tag]?.[data?.[0] ?? 0] ?? TAGS[tag] ?? (tag > 63 ? "user private" : "reserved");
}

/** A name for the tag of an AF descriptor (H.222.0 Table U.2). */
export function afDescriptorName(tag: number): string {
  return ["TEMI timeline", "TEMI location", "TEMI base URL"][tag - 4] ?? (tag > 0x7f ? "user private" : "reserved");
}

/** In HEVC's table each bit of the alignment type allows one kind of unit. */
const HEVC_UNITS = ["access unit", "slice", "tile of slices", "slice segment"];
const AVC_ALIGNMENTS = ["slice or access unit", "access unit"];
const VIDEO_ALIGNMENTS = ["slice or access unit", "access unit", "GOP or sequence", "sequence"];

/** What starts an aligned PES packet of this stream type, by its alignment descriptor (H.222.0 2.6.11). */
export function alignmentName(alignmentType: number, streamType: number): string {
  if (streamType === 0x24 || streamType === 0x25) {
    return HEVC_UNITS.filter((_, bit) => alignmentType < 16 && (alignmentType >> bit) & 1).join(" or ") || "reserved";
  }
  const names =
    streamType === 0x1b ? AVC_ALIGNMENTS : [1, 2, 0x10].includes(streamType) ? VIDEO_ALIGNMENTS : ["sync word"];
  return names[alignmentType - 1] ?? "reserved";
}
