import { crc32 } from "../../bytes/crc.ts";
import { PRIVATE_DATA } from "../../codecs/carried-track.ts";
import { opensAccessUnit } from "../../codecs/nal/syntax.ts";
import { audioStreamType, dataCodecOf, videoStreamType } from "../../codecs/sniff.ts";
import { type CodecRow, framingOf, rowsFor } from "../../codecs/tables/framing.ts";
import type { PesEvent } from "../../core/events.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { findDescriptor, REGISTRATION } from "../../syntax/descriptor-loop.ts";
import { hasStartCode } from "../../syntax/pes-header.ts";
import { SPLICE_TABLE_ID, sectionSize } from "../../syntax/section.ts";

const METADATA_IN_PES = 0x15;
/** So many of a stream's first packets are searched for a sign of its codec, and so much of each. */
const LOOKS = 64;
const LOOK_BYTES = 4096;
/** In MPEG video, the start codes of slices are those from 1 up to this. */
const LAST_SLICE_CODE = 0xaf;

/** Whether the stream has one of the types of HLS Sample Encryption: AVC, AAC, AC-3 or E-AC-3. */
export function isSampleAes({ streamType, codec }: Pick<ElementaryStream, "streamType" | "codec">): boolean {
  return codec === "unknown" && [0xdb, 0xcf, 0xc1, 0xc2].includes(streamType);
}

/** Whether a payload is one whole SCTE-35 section, as FFmpeg writes when it copies such a stream. */
export const isSpliceSection = (data: Uint8Array) =>
  data[0] === SPLICE_TABLE_ID && sectionSize(data) === data.length && !crc32(data);

/**
 * Gives a function that takes each PES packet of a stream, and gives the codec that its bytes show if the table names
 * another or none. Audio that is declared as other audio needs none, as its framer tries every format.
 */
export function codecWatcher(stream: ElementaryStream): ((pes: PesEvent) => CodecRow | undefined) | undefined {
  const rows = rowsFor(stream);
  const declared = framingOf(stream);
  const rowOf = (streamType?: number) => rows.find(({ streamTypes }) => streamTypes.includes(streamType!));
  let looks = LOOKS;

  function video({ data, pts }: PesEvent): CodecRow | undefined {
    const opensWithZeroByte = !data[0] && hasStartCode(data, 1);
    const at = opensWithZeroByte ? 4 : 3;
    const first = data[at]!;
    const nal = declared?.nal;
    const odd = nal ? !nal.isPlausible(first, data[at + 1]!) : first && first <= LAST_SLICE_CODE;
    // After the first packets, only one that opens with a unit that the declared codec lacks is looked into.
    if (looks-- <= 0 && !(odd && hasStartCode(data, at - 3))) return;
    const delimited = rows.some((row) => opensAccessUnit(row.nal, data, 0, data.length));
    const row = rowOf(videoStreamType(data.subarray(0, LOOK_BYTES), delimited, rows));
    if (row?.video && row.video === declared?.video) looks = 0;
    // A run of MPEG slices can pass for NAL units, but does not open a stamped packet like this.
    else if (row?.video && (!row.nal || (opensWithZeroByte && pts !== undefined))) return row;
    return;
  }

  function unknown(pes: PesEvent): CodecRow | undefined {
    const { data } = pes;
    if (pes.streamId >> 4 === 0xe) return video(pes);
    if (looks-- <= 0 || pes.continuation) return;
    const codec = isSpliceSection(data) ? "scte35" : dataCodecOf(data);
    if (codec) return rows.find((row) => row.codec === codec);
    const opens = rows.some(({ audio }) => (audio?.header(data, 0)?.size ?? Infinity) <= data.length);
    return opens ? rowOf(audioStreamType(data.subarray(0, LOOK_BYTES), true, rows)) : undefined;
  }

  if (declared?.nal || declared?.userDataCode) return video;
  const unnamed = stream.codec === "unknown" && !findDescriptor(stream.descriptors, REGISTRATION);
  return unnamed && [PRIVATE_DATA, METADATA_IN_PES].includes(stream.streamType) ? unknown : undefined;
}
