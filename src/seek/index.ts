export { type OpenTsOptions, openTs, type TsFile } from "./open-ts.ts";
export type { RandomAccessSource, TsSource } from "./source.ts";
