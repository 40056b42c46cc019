export { SampleCutter as SampleJoiner } from "./sample-cutter.ts";
