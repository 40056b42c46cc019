export { type AccessUnitSplitterOptions, accessUnitSplitter } from "./frames/access-unit-splitter.ts";
export { type PsDemuxOptions, psDemux } from "./ps/ps-demux.ts";
export { type EsDemuxOptions, esDemux } from "./raw/es-demux.ts";
export { type TsPacketizerOptions, tsPacketizer } from "./ts/packetizer.ts";
export { type PesAssemblerOptions, pesAssembler } from "./ts/pes-assembler.ts";
export { type TsDemuxOptions, tsDemux } from "./ts/ts-demux.ts";
