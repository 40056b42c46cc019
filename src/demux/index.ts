export { type AccessUnitSplitterOptions, accessUnitSplitter } from "./access-unit-splitter.ts";
export { type EsDemuxOptions, esDemux } from "./es-demux.ts";
export { type TsPacketizerOptions, tsPacketizer } from "./packetizer.ts";
export { type PesAssemblerOptions, pesAssembler } from "./pes-assembler.ts";
export { type PsDemuxOptions, psDemux } from "./ps/ps-demux.ts";
export { type TsDemuxOptions, tsDemux } from "./ts-demux.ts";
