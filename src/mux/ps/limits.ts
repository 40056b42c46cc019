import { audioProgramBuffer } from "../../buffers/program.ts";
import { MAX_PROGRAM_BUFFER } from "../../codecs/buffer-sizes.ts";
import { bufferModelOf } from "../../codecs/tables/buffers.ts";
import type { Format } from "../../codecs/tables/carriage.ts";
import { carriageOf } from "../../codecs/tables/carriage.ts";
import type { ElementaryStream } from "../../core/track.ts";
import { SECOND } from "../../time/ticks.ts";
import type { Lane, Limits } from "../schedule/lane.ts";

/** What DVDs give private_stream_1, which is room for eight audio sub-streams with their headers. */
const PRIVATE_BUFFER = { scale: 1, size: 58 };

/** A lane's P-STD buffer. Only the multiplex as a whole has a rate. */
export function programLimits({ stream }: Format): Limits | undefined {
  if (!stream) return;
  const model = bufferModelOf(stream);
  const buffer = model && (stream.kind === "audio" ? audioProgramBuffer(stream) : model.program?.(stream));
  if (!buffer) return;
  const maxDelay = model!.transport(stream)?.maxDelay ?? 1;
  return { byteTime: 0, size: Math.min(buffer.size, MAX_PROGRAM_BUFFER), maxDelay: maxDelay * SECOND };
}

/** The P-STD buffer size of a lane's next packet, in units of 128 bytes (scale 0) or 1,024 bytes (scale 1). */
export function statedBuffer(lane: Lane, stream: ElementaryStream) {
  if (carriageOf(stream)?.programIds?.private) return PRIVATE_BUFFER;
  const { size } = (lane.head?.size ? lane.head : lane).limits;
  const video = stream.kind === "video";
  const units = video ? size / 1024 : (size < Infinity ? size : audioProgramBuffer(stream).size) / 128;
  return { scale: +video, size: Math.min(MAX_PROGRAM_BUFFER / 1024, Math.ceil(units)) };
}
