export type { MuxEvent, MuxFrame, MuxTrack } from "./input.ts";
export { type PesPacketizerOptions, pesPacketizer } from "./pes/pes-packetizer.ts";
export { type PsMuxOptions, psMux } from "./ps/ps-mux.ts";
export type { TsSegment } from "./ts/segments.ts";
export type { TsService } from "./ts/services.ts";
export { type TsMuxOptions, tsMux } from "./ts/ts-mux.ts";
