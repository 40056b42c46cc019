import type { MpegEvent, PacketBatch } from "../../core/events.ts";
import { booleanOption, checkOption, checkOptions } from "../../core/options.ts";
import { type ByteChunk, byteStage, type CoreFactory, chain } from "../../stream/stage.ts";
import { AccessUnitSplitter, type AccessUnitSplitterOptions } from "../frames/access-unit-splitter.ts";
import { LayerMerger, type MergeTemporalLayersOptions } from "../frames/layer-merger.ts";
import { Packetizer } from "./packetizer.ts";
import { PesAssembler, type PesAssemblerOptions } from "./pes-assembler.ts";

/** The options of `tsDemux`. */
export interface TsDemuxOptions extends PesAssemblerOptions, AccessUnitSplitterOptions, MergeTemporalLayersOptions {
  /** False keeps each HEVC temporal subset as a track of its own. Default: true. */
  mergeLayers?: boolean;
}

/** The cores of `tsPacketizer` and `pesAssembler`, chained. */
export function pesCore(options: TsDemuxOptions): CoreFactory<Uint8Array, MpegEvent> {
  return chain<Uint8Array, PacketBatch, MpegEvent>(
    (emit) => {
      const packetizer = new Packetizer(options, emit);
      return { push: (chunk) => packetizer.pushStaged(chunk), flush: () => packetizer.flush() };
    },
    (emit, link) => new PesAssembler(options, emit, link),
  );
}

/** The cores of `accessUnitSplitter` and `mergeTemporalLayers`, chained. */
export function framesCore(options: TsDemuxOptions): CoreFactory<MpegEvent, MpegEvent> {
  const frames: CoreFactory<MpegEvent, MpegEvent> = (emit, link) => new AccessUnitSplitter(options, emit, link);
  if (booleanOption("mergeLayers", options.mergeLayers, true))
    return chain(frames, (emit) => new LayerMerger(options, emit));
  checkOption(options.maxTemporalId === undefined, "mergeLayers", "true to use maxTemporalId", false);
  return frames;
}

/**
 * Turns the bytes of a transport stream into programs, tracks and frames. HEVC temporal layers are merged.
 *
 * @example
 * for await (const event of response.body.pipeThrough(tsDemux())) {
 *   if (event.type === "frame") console.log(event.track.codec, event.pts, event.data.length);
 * }
 */
export function tsDemux(options: TsDemuxOptions = {}): TransformStream<ByteChunk, MpegEvent> {
  checkOptions(options);
  return byteStage(chain(pesCore(options), framesCore(options)));
}
