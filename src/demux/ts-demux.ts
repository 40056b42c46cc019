import type { MpegEvent, PacketBatch } from "../core/events.ts";
import { type ByteChunk, byteStage, type CoreFactory, chain } from "../core/stage.ts";
import { AccessUnitSplitter, type AccessUnitSplitterOptions } from "./access-unit-splitter.ts";
import { Packetizer } from "./packetizer.ts";
import { PesAssembler, type PesAssemblerOptions } from "./pes-assembler.ts";

/** The options of `tsDemux`. */
export interface TsDemuxOptions extends PesAssemblerOptions, AccessUnitSplitterOptions {}

/** The cores of the three stages, chained. */
export function tsDemuxCore(options: TsDemuxOptions): CoreFactory<Uint8Array, MpegEvent> {
  const packets = chain<Uint8Array, PacketBatch, MpegEvent>(
    (emit) => new Packetizer(options, emit),
    (emit) => new PesAssembler(options, emit),
  );
  return chain(packets, (emit) => new AccessUnitSplitter(options, emit));
}

/**
 * Turns the bytes of a transport stream into programs, tracks and frames.
 *
 * @example
 * for await (const event of response.body.pipeThrough(tsDemux())) {
 *   if (event.type === "frame") console.log(event.track.codec, event.pts, event.data.length);
 * }
 */
export function tsDemux(options: TsDemuxOptions = {}): TransformStream<ByteChunk, MpegEvent> {
  return byteStage(tsDemuxCore(options));
}
