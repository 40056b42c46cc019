import { concat, uint16 } from "../../bytes/bytes.ts";
import { METADATA_STREAM_TYPE } from "../../codecs/metadata/carriage.ts";
import { mayBeUnframedMedia } from "../../codecs/tables/framing.ts";
import type { PesEvent } from "../../core/events.ts";
import { PRIVATE_STREAM_ID } from "../../syntax/program-stream.ts";
import type { MuxFrame } from "../input.ts";
import { alignedPacket, eventBytes, type TrackWriter, type WriterOutput } from "./track-writer.ts";

const METADATA_STREAM_ID = 0xfc;
/** What PES_packet_length leaves after a header with a PTS. Only video may go without a length. */
const MAX_PAYLOAD = 0xffff - 8;
const CELL_HEADER_SIZE = 5;
/** A KLV key starts with these two bytes. */
const UNIVERSAL_LABEL = 0x060e;

/** One packet per frame, or several where a frame is too long for one. */
export function dataWriter(output: WriterOutput): TrackWriter {
  let sequenceNumber = 0;

  /** H.222.0 2.12.4: synchronous metadata travels in cells, which say whether they start and end an access unit. */
  function cell(data: Uint8Array, first: boolean, last: boolean): Uint8Array {
    const flags = (first ? 0x80 : 0) | (last ? 0x40 : 0) | 0x1f;
    return concat([[0, sequenceNumber++, flags, data.length >> 8, data.length], data]);
  }

  return {
    configure() {},
    flush() {},
    push({ track, pts, dts = pts, data, streamId, untimed, key, discontinuity }: MuxFrame) {
      const inCells = output.streamType === METADATA_STREAM_TYPE && !streamId && uint16(data, 0) === UNIVERSAL_LABEL;
      const id = streamId ?? (inCells ? METADATA_STREAM_ID : track.kind === "video" ? 0xe0 : PRIVATE_STREAM_ID);
      const video = id >> 4 === 0xe;
      const room = video ? Infinity : MAX_PAYLOAD - (inCells ? CELL_HEADER_SIZE : 0) - (dts === pts ? 0 : 5);
      for (let at = 0; !at || at < data.length; at += room) {
        const part = data.length > room ? data.subarray(at, at + room) : data;
        const payload = inCells ? cell(part, !at, at + room >= data.length) : part;
        const pes: PesEvent =
          at || untimed
            ? { type: "pes", pid: output.pid, streamId: id, data: eventBytes(payload), time: pts }
            : alignedPacket(output.pid, id, pts, dts, payload);
        // A packet of unframed audio or video may start anywhere.
        if (mayBeUnframedMedia(track)) delete pes.dataAlignment;
        if (!at && video && key) pes.randomAccess = true;
        if (!at && discontinuity) pes.discontinuity = true;
        output.emit(pes);
      }
    },
  };
}
