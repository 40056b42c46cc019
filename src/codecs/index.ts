export { av1 } from "./av1/index.ts";
export { dts } from "./dts/index.ts";
export { g711 } from "./g711/index.ts";
export type { OptInCodec } from "./opt-in.ts";
export { pcm } from "./pcm/index.ts";
export { vvc } from "./vvc/index.ts";
