export { type ProbeOptions, type ProbeResult, probe } from "./probe.ts";
