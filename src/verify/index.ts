export type { BufferName, LevelsEvent, SummaryEvent, VerifyEvent, ViolationEvent } from "./events.ts";
export type { VerifyOptions } from "./findings.ts";
export { psVerify } from "./ps/ps-verify.ts";
export { type ReportOptions, verificationReport } from "./report.ts";
export type { ViolationCode } from "./rules.ts";
export type { TsVerifyOptions } from "./ts/multiplex.ts";
export { tsVerify } from "./ts/ts-verify.ts";
