import type { MpegEvent } from "../../core/events.ts";
import { type ByteChunk, byteStage, chain } from "../../stream/stage.ts";
import { AccessUnitSplitter, type AccessUnitSplitterOptions } from "../frames/access-unit-splitter.ts";
import { PackReader, type PackUnit } from "./pack-reader.ts";
import { PsAssembler, type PsAssemblerOptions } from "./ps-assembler.ts";

/** The options of `psDemux`. */
export interface PsDemuxOptions extends PsAssemblerOptions, AccessUnitSplitterOptions {}

/**
 * Turns the bytes of an MPEG-2 program stream or MPEG-1 system stream into the events that `tsDemux` gives.
 * The program's number is 1. A track's `pid` is its stream id, or 0xBD00 plus the id of a DVD sub-stream.
 * Codecs come from the program stream map or, with none, from the payloads.
 *
 * @example
 * for await (const event of file.stream().pipeThrough(psDemux())) {
 *   if (event.type === "frame") console.log(event.track.codec, event.pts, event.data.length);
 * }
 */
export function psDemux(options: PsDemuxOptions = {}): TransformStream<ByteChunk, MpegEvent> {
  const packets = chain<Uint8Array, PackUnit, MpegEvent>(
    (emit) => new PackReader(options, emit),
    (emit) => new PsAssembler(options, emit),
  );
  return byteStage(chain(packets, (emit) => new AccessUnitSplitter(options, emit)));
}
