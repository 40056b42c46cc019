export { type OpenLiveOptions, openLive } from "./live.ts";
export type { NetworkOptions, Retry } from "./options.ts";
